import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;
import java.util.regex.Pattern;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.configuration.RestOptions;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.TableResult;
import org.apache.flink.table.functions.ScalarFunction;

/**
 * Runs statements on a Flink cluster inside this JVM: {@code FlinkDriver STATEMENT...}. Its settings are the system
 * properties that begin with {@code flink.}.
 *
 * <p>Flink commits by the clock, and the other peers by the count. Given the properties {@code batchEvents} and {@code
 * batches}, this takes a checkpoint each time that the last statement has called {@code counted} for another batch, and
 * prints when each batch ended.
 */
public class FlinkDriver {
  private static final String PREFIX = "flink.";
  private static final LongAdder EVENTS = new LongAdder();

  /** Always true. */
  public static class Counted extends ScalarFunction {
    public boolean eval() {
      EVENTS.increment();
      return true;
    }

    @Override
    public boolean isDeterministic() {
      return false;
    }
  }

  public static void main(String[] statements) {
    try {
      run(statements);
      System.exit(0);
    } catch (Exception error) {
      // The cluster's threads would keep the JVM alive.
      error.printStackTrace();
      System.exit(1);
    }
  }

  private static void run(String[] statements) throws Exception {
    Configuration settings = settings();
    int slots = settings.get(CoreOptions.DEFAULT_PARALLELISM);
    var layout = new MiniClusterConfiguration.Builder().setConfiguration(settings).setNumSlotsPerTaskManager(slots);
    var cluster = new MiniCluster(layout.build());
    cluster.start();
    settings.set(RestOptions.PORT, cluster.getRestAddress().get().getPort());
    settings.setString("execution.target", "remote");

    TableEnvironment tables = TableEnvironment.create(settings);
    tables.createTemporarySystemFunction("counted", Counted.class);
    TableResult last = null;
    for (String statement : statements) {
      if (last != null) last.await();
      last = tables.executeSql(statement);
    }
    Long batchEvents = Long.getLong("batchEvents");
    if (batchEvents == null) last.await();
    else printReport(commitByCount(cluster, last.getJobClient().get(), batchEvents, Long.getLong("batches")));
  }

  private static Configuration settings() {
    Map<String, String> settings = new HashMap<>();
    for (String name : System.getProperties().stringPropertyNames()) {
      if (name.startsWith(PREFIX)) settings.put(name.substring(PREFIX.length()), System.getProperty(name));
    }
    return Configuration.fromMap(settings);
  }

  private static List<Double> commitByCount(MiniCluster cluster, JobClient job, long batchEvents, long batches)
      throws Exception {
    var ended = cluster.requestJobResult(job.getJobID());
    List<Double> ends = new ArrayList<>();
    for (long batch = 1; batch < batches; batch++) {
      while (EVENTS.sum() < batch * batchEvents && !ended.isDone()) Thread.sleep(5);
      // Once the source has read everything, the job takes its last checkpoint by itself.
      if (EVENTS.sum() < batches * batchEvents && !ended.isDone()) cluster.triggerCheckpoint(job.getJobID()).get();
      ends.add(System.nanoTime() / 1e9);
    }
    ended.get().toJobExecutionResult(FlinkDriver.class.getClassLoader());
    ends.add(System.nanoTime() / 1e9);
    return ends;
  }

  private static void printReport(List<Double> ends) throws Exception {
    var peak = Pattern.compile("VmHWM:\\s+(\\d+)").matcher(Files.readString(Path.of("/proc/self/status")));
    peak.find();
    System.out.printf("{\"ends\": %s, \"peakBytes\": %d}%n", ends, Long.parseLong(peak.group(1)) * 1024);
  }
}
