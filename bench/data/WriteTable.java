import static java.nio.charset.StandardCharsets.UTF_8;
import static org.apache.cassandra.utils.ByteBufferUtil.bytes;

import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.util.*;
import java.util.function.Supplier;
import org.apache.cassandra.db.marshal.DecimalType;
import org.apache.cassandra.dht.Murmur3Partitioner;
import org.apache.cassandra.io.sstable.CQLSSTableWriter;

/**
 * Writes one table of seeded random rows as one SSTable, as a major compaction would leave it.
 *
 * <p>usage: WriteTable DIRECTORY ROWS even|skewed CREATE_TYPE CREATE_TABLE INSERT "NAME TYPE"...
 */
public class WriteTable {
  static final int ROWS_IN_A_PARTITION = 20;
  static final long DAY_MS = 86_400_000L;
  static final String[] WORDS =
      ("amber basket cable denim espresso fjord garden harbour indigo juniper kettle lantern meadow nickel orchard "
              + "pepper quartz ribbon saddle timber umbrella velvet walnut yarn zinc caf\u00e9 Z\u00fcrich \u6771\u4eac "
              + "\"quoted\" o'clock back\\slash")
          .split(" ");

  static final SplittableRandom random = new SplittableRandom(1);
  static long row;

  public static void main(String[] args) throws Exception {
    long rows = Long.parseLong(args[1]);
    var columns = Arrays.stream(args).skip(7).map(column -> generator(column.split(" ", 2))).toList();
    var builder = CQLSSTableWriter.builder().inDirectory(args[0]).sorted();
    try (var writer = builder.withType(args[3]).forTable(args[4]).using(args[5]).build()) {
      for (Key key : keys((rows + ROWS_IN_A_PARTITION - 1) / ROWS_IN_A_PARTITION, args[2].equals("skewed"))) {
        for (long end = Math.min(rows, row + ROWS_IN_A_PARTITION); row < end; row++) {
          var values = new ArrayList<ByteBuffer>(columns.size() + 1);
          values.add(key.bytes);
          for (var column : columns) values.add(column.get());
          writer.rawAddRow(values);
        }
      }
    }
    System.exit(0);
  }

  record Key(ByteBuffer bytes, long token) {}

  /** In ring order. When skewed, nine in ten lie in one twentieth of the ring, and the others outside it. */
  static List<Key> keys(long count, boolean skewed) {
    var keys = new ArrayList<Key>();
    while (keys.size() < count) {
      ByteBuffer key = uuid(4);
      long token = (Long) Murmur3Partitioner.instance.getToken(key).getTokenValue();
      boolean dense = token >= 0 && token < Long.MAX_VALUE / 10;
      if (!skewed || dense == (keys.size() % 10 != 0)) keys.add(new Key(key, token));
    }
    keys.sort(Comparator.comparingLong(Key::token));
    return keys;
  }

  static Supplier<ByteBuffer> generator(String[] nameAndType) {
    return switch (nameAndType[0]) {
      case "position" -> () -> bytes((int) (row % ROWS_IN_A_PARTITION));
      case "sequence" -> () -> bytes(row);
      case "amount" -> () -> decimal(random.nextInt(-100_000, 100_000));
      case "currency" -> () -> pick("EUR", "USD", "GBP", "JPY");
      case "status" -> () -> pick("pending", "settled", "reversed");
      case "merchant" -> () -> words(2);
      case "description" -> () -> words(10);
      case "reference" -> () -> text(HexFormat.of().toHexDigits(random.nextLong()));
      case "note" -> () -> words(random.nextBoolean() ? 4 : 0);
      // One row in 10,000 stands out, so that a target can be made to refuse it.
      case "category" -> () -> bytes(row % 10_000 == 5000 ? 40_000 : random.nextInt(10_000));
      default -> ofType(nameAndType[1]);
    };
  }

  static Supplier<ByteBuffer> ofType(String type) {
    return switch (type) {
      case "text" -> () -> words(3);
      case "smallint" -> () -> bytes((short) random.nextInt(500));
      case "int" -> () -> bytes(random.nextInt(1_000_000));
      case "bigint" -> () -> bytes(random.nextLong(1_000_000_000_000L));
      case "decimal" -> () -> decimal(random.nextInt(1_000_000_000));
      case "double" -> () -> bytes(random.nextInt(2_000_000_000) / 1e9);
      case "float" -> () -> bytes(random.nextInt(1000) / 1000f);
      case "boolean" -> () -> ByteBuffer.wrap(new byte[] {(byte) Math.min(1, random.nextInt(4))});
      case "timestamp" -> () -> bytes(instantMs());
      case "date" -> () -> bytes((int) (instantMs() / DAY_MS) + Integer.MIN_VALUE);
      case "timeuuid" -> () -> uuid(1);
      case "inet" -> () -> noise(4);
      case "blob" -> () -> noise(32);
      case "list<text>" -> () -> packed(5, words(1), words(1), words(1), words(1), words(1));
      case "set<int>" -> () -> packed(4, within(0), within(1000), within(2000), within(3000));
      case "map<text, text>" ->
          () -> packed(3, text("colour"), words(2), text("maker"), words(2), text("size"), words(2));
      case "frozen<address>" -> () -> packed(null, words(3), words(1), within(10_000));
      default -> throw new IllegalArgumentException("No values for the type " + type);
    };
  }

  /** A collection, or without a count a UDT. */
  static ByteBuffer packed(Integer count, ByteBuffer... parts) {
    var packed = ByteBuffer.allocate(4 + Arrays.stream(parts).mapToInt(part -> 4 + part.remaining()).sum());
    if (count != null) packed.putInt(count);
    for (ByteBuffer part : parts) packed.putInt(part.remaining()).put(part);
    return packed.flip();
  }

  static long instantMs() {
    return 1_704_067_200_000L + random.nextLong(365 * DAY_MS);
  }

  static ByteBuffer within(int thousand) {
    return bytes(thousand + random.nextInt(1000));
  }

  static ByteBuffer decimal(long cents) {
    return DecimalType.instance.decompose(BigDecimal.valueOf(cents, 2));
  }

  static ByteBuffer words(int count) {
    var words = new StringJoiner(" ");
    for (int i = 0; i < count; i++) words.add(WORDS[random.nextInt(WORDS.length)]);
    return text(words.toString());
  }

  static ByteBuffer pick(String... choices) {
    return text(choices[random.nextInt(choices.length)]);
  }

  static ByteBuffer text(String text) {
    return ByteBuffer.wrap(text.getBytes(UTF_8));
  }

  static ByteBuffer noise(int length) {
    byte[] noise = new byte[length];
    random.nextBytes(noise);
    return ByteBuffer.wrap(noise);
  }

  static ByteBuffer uuid(int version) {
    ByteBuffer uuid = noise(16);
    return uuid.put(6, (byte) (uuid.get(6) & 0x0f | version << 4)).put(8, (byte) (uuid.get(8) & 0x3f | 0x80));
  }
}
