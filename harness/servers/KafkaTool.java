import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.Future;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.*;
import org.apache.kafka.common.serialization.*;

/** Kafka's own clients, driven by lines of JSON: what the tests write and read with, so that Weir is not its own judge. */
public class KafkaTool {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Map<String, KafkaProducer<byte[], byte[]>> transactions = new HashMap<>();
  static String bootstrap;

  public static void main(String[] args) throws Exception {
    bootstrap = args[0];
    JSON.getFactory().setStreamReadConstraints(StreamReadConstraints.builder().maxStringLength(1 << 26).build());
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = input.readLine()) != null; ) {
      Object answer;
      try {
        answer = Collections.singletonMap("result", run(JSON.readTree(line)));
      } catch (Exception error) {
        answer = Map.of("error", error.toString());
      }
      System.out.write(JSON.writeValueAsBytes(answer));
      System.out.println();
    }
    System.exit(0);
  }

  static Map<String, Object> settings(JsonNode more) {
    var settings = new HashMap<String, Object>(Map.of("bootstrap.servers", bootstrap));
    more.properties().forEach(entry -> settings.put(entry.getKey(), entry.getValue().asText()));
    return settings;
  }

  static Object run(JsonNode request) throws Exception {
    String topic = request.path("topic").asText();
    return switch (request.get("verb").asText()) {
      case "produce" -> produce(topic, request);
      case "consume" -> consume(topic, request);
      case "end" -> {
        try (var producer = transactions.remove(request.get("transaction").asText())) {
          if (request.get("commits").asBoolean()) producer.commitTransaction();
          else producer.abortTransaction();
        }
        yield null;
      }
      default -> {
        try (Admin admin = Admin.create(settings(JSON.nullNode()))) {
          yield administer(admin, topic, request);
        }
      }
    };
  }

  static Object administer(Admin admin, String topic, JsonNode request) throws Exception {
    int number = request.path("number").asInt();
    switch (request.get("verb").asText()) {
      case "create" -> {
        var configs = new HashMap<String, String>();
        request.path("settings").properties().forEach(entry -> configs.put(entry.getKey(), entry.getValue().asText()));
        admin.createTopics(List.of(new NewTopic(topic, Optional.of(number), Optional.empty()).configs(configs))).all().get();
      }
      case "grow" -> admin.createPartitions(Map.of(topic, NewPartitions.increaseTo(number))).all().get();
      case "delete" -> admin.deleteTopics(List.of(topic)).all().get();
      case "expire" -> admin.deleteRecords(Map.of(new TopicPartition(topic, 0), RecordsToDelete.beforeOffset(number))).all().get();
      case "move" -> {
        var replicas = Optional.of(new NewPartitionReassignment(List.of(request.get("broker").asInt())));
        admin.alterPartitionReassignments(Map.of(new TopicPartition(topic, number), replicas)).all().get();
        while (!admin.listPartitionReassignments().reassignments().get().isEmpty()) Thread.sleep(50);
      }
      case "password" -> {
        var scram = new ScramCredentialInfo(ScramMechanism.fromMechanismName(request.get("mechanism").asText()), 4096);
        var change = new UserScramCredentialUpsertion(request.get("user").asText(), scram, request.get("password").asText());
        admin.alterUserScramCredentials(List.of(change)).all().get();
      }
      case "groups" -> {
        var totals = new TreeMap<String, Long>();
        for (var group : admin.listGroups().all().get()) {
          var offsets = admin.listConsumerGroupOffsets(group.groupId()).partitionsToOffsetAndMetadata().get();
          totals.put(group.groupId(), offsets.values().stream().mapToLong(OffsetAndMetadata::offset).sum());
        }
        return totals;
      }
      default -> throw new IllegalArgumentException(request.toString());
    }
    return null;
  }

  static byte[] bytesOf(JsonNode base64) throws Exception {
    return base64.isTextual() ? base64.binaryValue() : null;
  }

  static Object produce(String topic, JsonNode request) throws Exception {
    var settings = settings(request.path("settings"));
    String transaction = request.path("transaction").textValue();
    if (transaction != null) settings.put("transactional.id", transaction);
    var producer = new KafkaProducer<>(settings, new ByteArraySerializer(), new ByteArraySerializer());
    if (transaction != null) {
      producer.initTransactions();
      producer.beginTransaction();
      transactions.put(transaction, producer);
    }
    var sent = new ArrayList<Future<RecordMetadata>>();
    for (JsonNode message : request.get("messages")) {
      Integer partition = message.has("partition") ? message.get("partition").asInt() : null;
      Long timestamp = message.has("timestamp") ? message.get("timestamp").asLong() : null;
      var record = new ProducerRecord<>(topic, partition, timestamp, bytesOf(message.path("key")), bytesOf(message.path("value")));
      for (var header : message.path("headers").properties())
        record.headers().add(header.getKey(), header.getValue().asText().getBytes(StandardCharsets.UTF_8));
      sent.add(producer.send(record));
    }
    producer.flush();
    var partitions = new ArrayList<Integer>();
    for (var each : sent) partitions.add(each.get().partition());
    if (transaction == null) producer.close();
    return partitions;
  }

  /** Every committed record, by partition. */
  static Object consume(String topic, JsonNode request) {
    var settings = settings(request.path("settings"));
    settings.putAll(Map.of("isolation.level", "read_committed", "allow.auto.create.topics", false, "fetch.max.wait.ms", 10));
    var records = new ArrayList<Object>();
    try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
      var partitions = consumer.partitionsFor(topic).stream().map(info -> new TopicPartition(topic, info.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
        for (var record : consumer.poll(Duration.ofMillis(20))) records.add(Arrays.asList(record.partition(), record.key(), record.value()));
      }
    }
    return records;
  }
}
