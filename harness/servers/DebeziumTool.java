import io.debezium.engine.DebeziumEngine;
import io.debezium.engine.format.Json;
import java.util.Properties;

/** Runs Debezium with the settings given as name=value, and prints the value of each event as a line of JSON. */
public class DebeziumTool {
  public static void main(String[] args) {
    Properties settings = new Properties();
    for (String arg : args) settings.setProperty(arg.split("=", 2)[0], arg.split("=", 2)[1]);
    DebeziumEngine.create(Json.class)
        .using(settings)
        .using((success, message, error) -> {
          System.err.println(message);
          System.exit(1);
        })
        .notifying(event -> {
          if (event.value() != null) System.out.println(event.value());
        })
        .build()
        .run();
  }
}
