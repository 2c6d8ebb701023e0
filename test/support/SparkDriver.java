import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.delta.kernel.Scan;
import io.delta.kernel.Table;
import io.delta.kernel.data.ColumnarBatch;
import io.delta.kernel.data.FilteredColumnarBatch;
import io.delta.kernel.defaults.engine.DefaultEngine;
import io.delta.kernel.engine.Engine;
import io.delta.kernel.engine.FileReadResult;
import io.delta.kernel.internal.InternalScanFileUtils;
import io.delta.kernel.internal.data.ScanStateRow;
import io.delta.kernel.internal.util.Utils;
import io.delta.kernel.types.IntegerType;
import io.delta.kernel.utils.CloseableIterator;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.logging.log4j.Level;
import org.apache.logging.log4j.core.config.Configurator;
import org.apache.spark.SparkThrowable;
import org.apache.spark.api.java.function.VoidFunction2;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.DataStreamReader;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.sql.streaming.StreamingQueryProgress;
import org.apache.spark.sql.streaming.Trigger;
import org.apache.spark.sql.types.StructField;
import scala.jdk.javaapi.CollectionConverters;

/** Answers each line of JSON on standard input with one on standard output, and ends with its input. See spark.ts. */
public class SparkDriver {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final long MAX_SAFE_INTEGER = (1L << 53) - 1;

  public static void main(String[] args) throws Exception {
    PrintStream replies = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    System.setOut(System.err);
    SparkSession spark = SparkSession.builder().getOrCreate();
    Configurator.setRootLevel(Level.OFF);
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = requests.readLine()) != null; ) {
      replies.println(JSON.writeValueAsString(answer(spark, JSON.readTree(line))));
    }
    Runtime.getRuntime().halt(0);
  }

  private static Object answer(SparkSession spark, JsonNode request) {
    try {
      if (request.has("kernel")) return readWithKernel(request.get("kernel").asText());
      return request.has("sql") ? query(spark.sql(request.get("sql").asText())) : stream(spark, request.get("stream"));
    } catch (Exception | AssertionError error) {
      return Map.of("errorClass", errorClass(error), "message", messages(error));
    }
  }

  /** Spark wraps a task's failure, so the class that tells most is the innermost. */
  private static String errorClass(Throwable error) {
    String found = error.getClass().getSimpleName();
    for (Throwable cause = error; cause != null; cause = cause.getCause()) {
      if (cause instanceof SparkThrowable known && known.getCondition() != null) found = known.getCondition();
    }
    return found;
  }

  private static String messages(Throwable error) {
    return error.getMessage() + (error.getCause() == null ? "" : "\n" + messages(error.getCause()));
  }

  private static Object query(Dataset<Row> result) {
    List<Object> columns = new ArrayList<>();
    for (StructField field : result.schema().fields()) {
      columns.add(Map.of("name", field.name(), "type", field.dataType().catalogString()));
    }
    return Map.of("columns", columns, "rows", result.collectAsList().stream().map(SparkDriver::plain).toList());
  }

  private static Object stream(SparkSession spark, JsonNode job) throws Exception {
    DataStreamReader reader = spark.readStream().format(job.get("format").asText());
    job.get("options").properties().forEach(option -> reader.option(option.getKey(), option.getValue().asText()));
    VoidFunction2<Dataset<Row>, Long> apply = (batch, batchId) -> {
      batch.createOrReplaceTempView("batch");
      for (JsonNode statement : job.get("statements")) batch.sparkSession().sql(statement.asText());
    };
    StreamingQuery query = reader.load().writeStream()
        .foreachBatch(apply)
        .option("checkpointLocation", job.get("checkpoint").asText())
        .trigger(Trigger.AvailableNow())
        .start();
    query.awaitTermination();
    List<Object> progress = new ArrayList<>();
    for (StreamingQueryProgress batch : query.recentProgress()) progress.add(JSON.readTree(batch.json()));
    return Map.of("progress", progress);
  }

  /** Delta Kernel shares only the JVM with Spark. It gives a time as microseconds. */
  private static Object readWithKernel(String path) throws Exception {
    Engine engine = DefaultEngine.create(new Configuration());
    Scan scan = Table.forPath(engine, path).getLatestSnapshot(engine).getScanBuilder().build();
    var state = scan.getScanState(engine);
    List<Object> rows = new ArrayList<>();
    for (FilteredColumnarBatch files : scan.getScanFiles(engine).toInMemoryList()) {
      for (var file : files.getRows().toInMemoryList()) {
        var status = Utils.singletonCloseableIterator(InternalScanFileUtils.getAddFileStatus(file));
        CloseableIterator<ColumnarBatch> stored = engine.getParquetHandler()
            .readParquetFiles(status, ScanStateRow.getPhysicalDataReadSchema(state), Optional.empty())
            .map(FileReadResult::getData);
        for (FilteredColumnarBatch batch : Scan.transformPhysicalData(engine, state, file, stored).toInMemoryList()) {
          batch.getRows().forEachRemaining(row -> rows.add(numbersIn(row)));
        }
      }
    }
    return Map.of("rows", rows);
  }

  private static Object numbersIn(io.delta.kernel.data.Row row) {
    Map<String, Object> members = new LinkedHashMap<>();
    for (int index = 0; index < row.getSchema().length(); index++) {
      var field = row.getSchema().at(index);
      if (field.getName().startsWith("_cdc_") || row.isNullAt(index)) continue;
      members.put(field.getName(), field.getDataType() instanceof IntegerType ? row.getInt(index) : row.getLong(index));
    }
    return members;
  }

  private static Object plain(Object value) {
    if (value == null || value instanceof Boolean || value instanceof String) return value;
    if (value instanceof BigDecimal decimal) return decimal.toPlainString();
    if (value instanceof Long number) return -MAX_SAFE_INTEGER <= number && number <= MAX_SAFE_INTEGER ? number : number.toString();
    if (value instanceof Number number) return Double.isFinite(number.doubleValue()) ? (Object) number.doubleValue() : number.toString();
    if (value instanceof byte[] bytes) return Base64.getEncoder().encodeToString(bytes);
    if (value instanceof Instant instant) return plain(LocalDateTime.ofInstant(instant, ZoneOffset.UTC)) + "Z";
    if (value instanceof LocalDateTime time) {
      String fraction = time.getNano() == 0 ? "" : ".SSSSSS";
      return time.format(DateTimeFormatter.ofPattern("uuuu-MM-dd'T'HH:mm:ss" + fraction));
    }
    if (value instanceof scala.collection.Seq<?> items) {
      return CollectionConverters.asJava(items).stream().map(SparkDriver::plain).toList();
    }
    Map<String, Object> members = new LinkedHashMap<>();
    if (value instanceof Row row) {
      for (int index = 0; index < row.size(); index++) members.put(row.schema().apply(index).name(), plain(row.get(index)));
    } else if (value instanceof scala.collection.Map<?, ?> map) {
      CollectionConverters.asJava(map).forEach((key, item) -> members.put(keyText(key), plain(item)));
    } else {
      return value.toString();
    }
    return members;
  }

  private static String keyText(Object key) {
    return String.valueOf(key instanceof Number ? key : plain(key));
  }
}
