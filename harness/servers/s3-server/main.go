// An S3 server on a loopback port, with its objects in one file, or in memory if FILE is empty.
// It prints its port, and exits when its input closes.
//
// Usage: s3-server FILE PORT ACCESS_KEY_ID
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strings"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3bolt"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	bolt "go.etcd.io/bbolt"
)

// It checks whose key a request names, and not the signature.
func requireKey(id string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(response http.ResponseWriter, request *http.Request) {
		if strings.Contains(request.Header.Get("Authorization"), "Credential="+id+"/") {
			next.ServeHTTP(response, request)
			return
		}
		response.WriteHeader(http.StatusForbidden)
		fmt.Fprint(response, "<Error><Code>InvalidAccessKeyId</Code><Message>The access key is unknown.</Message></Error>")
	})
}

func backend(path string) gofakes3.Backend {
	if path == "" {
		return s3mem.New()
	}
	// Without syncing, the data outlives the process though not the machine.
	file, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true})
	if err != nil {
		log.Fatal(err)
	}
	return s3bolt.New(file)
}

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:"+os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	go func() {
		io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	fmt.Println(listener.Addr().(*net.TCPAddr).Port)
	log.Fatal(http.Serve(listener, requireKey(os.Args[3], gofakes3.New(backend(os.Args[1])).Server())))
}
