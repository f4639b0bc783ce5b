import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.math.BigDecimal;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.StringJoiner;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.TaskManagerOptions;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.TableResult;
import org.apache.flink.types.Row;
import org.apache.flink.types.RowKind;
import org.apache.flink.util.CloseableIterator;

/**
 * A Flink cluster in one process, configured by KEY=VALUE arguments. It prints its REST address, then runs one
 * statement for each line of its input. An answer is some lines and an empty one.
 */
public class Session {
  public static void main(String[] arguments) throws Exception {
    Configuration settings = new Configuration();
    for (String argument : arguments) settings.setString(argument.split("=")[0], argument.split("=", 2)[1]);
    MiniCluster cluster = new MiniCluster(new MiniClusterConfiguration.Builder()
        .setConfiguration(settings)
        .setNumSlotsPerTaskManager(settings.get(TaskManagerOptions.NUM_TASK_SLOTS))
        .build());
    cluster.start();
    settings.setString("execution.target", "remote");
    settings.setString("rest.port", String.valueOf(cluster.getRestAddress().get().getPort()));
    TableEnvironment tables = TableEnvironment.create(settings);
    PrintStream out = System.out;
    out.println(cluster.getRestAddress().get() + "\n");
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    try {
      for (String line; (line = input.readLine()) != null; out.println()) run(tables, line, out);
    } catch (Throwable error) {
      while (error.getCause() != null) error = error.getCause();
      error.printStackTrace();
    }
    Runtime.getRuntime().halt(0);
  }

  private static void run(TableEnvironment tables, String statement, PrintStream out) throws Exception {
    if (statement.startsWith("SET ")) {
      String[] setting = statement.substring(4).split("=", 2);
      tables.getConfig().set(setting[0], setting[1]);
      return;
    }
    TableResult result = tables.executeSql(statement);
    if (!statement.startsWith("SELECT ")) {
      result.getJobClient().ifPresent(job -> out.println(job.getJobID()));
      return;
    }
    try (CloseableIterator<Row> rows = result.collect()) {
      rows.forEachRemaining(row -> out.println(show(row)));
    }
  }

  /** + or -, then the values between tabs. */
  private static String show(Row row) {
    boolean enters = row.getKind() == RowKind.INSERT || row.getKind() == RowKind.UPDATE_AFTER;
    StringJoiner text = new StringJoiner("\t", enters ? "+" : "-", "");
    for (int column = 0; column < row.getArity(); column++) {
      Object value = row.getField(column);
      if (value instanceof LocalDateTime time) value = time.toInstant(ZoneOffset.UTC).toEpochMilli();
      if (value instanceof BigDecimal number) value = number.toPlainString();
      text.add(String.valueOf(value));
    }
    return text.toString();
  }
}
