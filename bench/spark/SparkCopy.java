import static java.nio.charset.StandardCharsets.UTF_8;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.to_json;

import java.math.BigDecimal;
import java.sql.DriverManager;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Iterator;
import org.apache.spark.api.java.function.ForeachPartitionFunction;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.postgresql.PGConnection;

/**
 * Copies a table the way it is done with Spark: the connector reads, and each partition streams one CSV COPY. It has
 * no shuffle, no count and no checkpoints. It prints the seconds that the job took.
 *
 * <p>usage: SparkCopy KEYSPACE TABLE JDBC_URL
 */
public class SparkCopy {
  static final int FLUSH_AT_CHARS = 256 * 1024;

  public static void main(String[] args) {
    var spark = SparkSession.builder().appName("copy").getOrCreate();
    var table =
        spark.read().format("org.apache.spark.sql.cassandra").option("keyspace", args[0]).option("table", args[1]).load();
    var rows = table.select(Arrays.stream(table.schema().fields()).map(SparkCopy::forTarget).toArray(Column[]::new));
    String sql = "COPY " + args[1] + " (\"" + String.join("\", \"", rows.columns()) + "\") FROM STDIN (FORMAT csv)";
    String url = args[2];

    long began = System.nanoTime();
    rows.foreachPartition((ForeachPartitionFunction<Row>) partition -> copy(partition, url, sql));
    System.out.println((System.nanoTime() - began) / 1e9);
    spark.stop();
    System.exit(0);
  }

  static Column forTarget(StructField field) {
    boolean json = field.dataType() instanceof MapType || field.dataType() instanceof StructType;
    return json ? to_json(col(field.name())).as(field.name()) : col(field.name());
  }

  static void copy(Iterator<Row> rows, String url, String sql) throws Exception {
    try (var connection = DriverManager.getConnection(url)) {
      var copy = connection.unwrap(PGConnection.class).getCopyAPI().copyIn(sql);
      var csv = new StringBuilder(2 * FLUSH_AT_CHARS);
      while (rows.hasNext()) {
        Row row = rows.next();
        for (int i = 0, last = row.size() - 1; i <= last; i++) {
          append(csv, row.get(i));
          csv.append(i == last ? '\n' : ',');
        }
        if (csv.length() >= FLUSH_AT_CHARS || !rows.hasNext()) {
          byte[] bytes = csv.toString().getBytes(UTF_8);
          copy.writeToCopy(bytes, 0, bytes.length);
          csv.setLength(0);
        }
      }
      copy.endCopy();
    }
  }

  static void append(StringBuilder csv, Object value) {
    if (value instanceof String text) csv.append('"').append(text.replace("\"", "\"\"")).append('"');
    else if (value instanceof byte[] bytes) HexFormat.of().formatHex(csv.append("\\x"), bytes);
    // The connector widens every decimal to 18 places. These tables hold cents.
    else if (value instanceof BigDecimal number) csv.append(number.setScale(2));
    else if (value instanceof scala.collection.Seq<?> items) append(csv, arrayLiteral(items));
    else if (value != null) csv.append(value);
  }

  static String arrayLiteral(scala.collection.Seq<?> items) {
    var literal = new StringBuilder("{");
    for (var each = items.iterator(); each.hasNext(); ) {
      Object item = each.next();
      if (item instanceof String text) {
        literal.append('"').append(text.replace("\\", "\\\\").replace("\"", "\\\"")).append('"');
      } else {
        literal.append(item);
      }
      if (each.hasNext()) literal.append(',');
    }
    return literal.append('}').toString();
  }
}
