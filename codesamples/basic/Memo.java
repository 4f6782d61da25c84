// CIP-83 basic in Java 17 or later. The passphrase comes from MEMO_PASSPHRASE, which needs a UTF-8 locale.
//   java Memo.java encrypt < lines.txt > memo.json        java Memo.java decrypt < memo.json

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import javax.crypto.BadPaddingException;
import javax.crypto.Cipher;
import javax.crypto.SecretKeyFactory;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.PBEKeySpec;
import javax.crypto.spec.SecretKeySpec;

public class Memo {
    static final byte[] MAGIC = "Salted__".getBytes(UTF_8);

    public static class Locked extends Exception {
        Locked() {
            super("the passphrase does not open this memo");
        }
    }

    static Cipher cipher(int direction, String passphrase, byte[] salt) throws GeneralSecurityException {
        var settings = new PBEKeySpec(passphrase.toCharArray(), salt, 10000, 48 * 8);
        byte[] derived = SecretKeyFactory.getInstance("PBKDF2WithHmacSHA256").generateSecret(settings).getEncoded();
        Cipher cipher = Cipher.getInstance("AES/CBC/PKCS5Padding");
        cipher.init(direction, new SecretKeySpec(derived, 0, 32, "AES"), new IvParameterSpec(derived, 32, 16));
        return cipher;
    }

    static boolean hasLongLine(List<String> lines) {
        return lines.stream().anyMatch(line -> line.getBytes(UTF_8).length > 64);
    }

    /** Metadata as JSON. The salt is 8 random bytes. */
    public static String encrypt(List<String> lines, String passphrase, byte[] salt) throws GeneralSecurityException {
        if (hasLongLine(lines)) throw new IllegalArgumentException("a line is over 64 bytes");
        byte[] ciphertext = cipher(Cipher.ENCRYPT_MODE, passphrase, salt).doFinal(Json.array(lines).getBytes(UTF_8));
        byte[] payload = ByteBuffer.allocate(16 + ciphertext.length).put(MAGIC).put(salt).put(ciphertext).array();
        String wrapped = Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(payload);
        return "{\"674\":{\"enc\":\"basic\",\"msg\":" + Json.array(wrapped.lines().toList()) + "}}";
    }

    /** Null for anything but an array of one or more strings. */
    static List<String> linesIn(Object value) {
        if (value instanceof List<?> list && !list.isEmpty() && list.stream().allMatch(String.class::isInstance)) {
            return list.stream().map(String.class::cast).toList();
        }
        return null;
    }

    static List<String> open(List<String> msg, String passphrase) throws GeneralSecurityException, Locked {
        byte[] payload = Base64.getDecoder().decode(String.join("", msg));
        if (payload.length < 32 || payload.length % 16 != 0 || !Arrays.equals(payload, 0, 8, MAGIC, 0, 8)) {
            throw new IllegalArgumentException("the ciphertext is cut, or has no salt");
        }
        Cipher cipher = cipher(Cipher.DECRYPT_MODE, passphrase, Arrays.copyOfRange(payload, 8, 16));
        try {
            // One wrong passphrase in 256 has good padding, so the plaintext must also be an array of text.
            ByteBuffer plaintext = ByteBuffer.wrap(cipher.doFinal(payload, 16, payload.length - 16));
            List<String> lines = linesIn(Json.parse(UTF_8.newDecoder().decode(plaintext).toString()));
            if (lines == null) throw new Locked();
            return lines;
        } catch (BadPaddingException | CharacterCodingException | IllegalArgumentException wrong) {
            throw new Locked();
        }
    }

    /** The lines of the memo in metadata that was parsed into Maps, Lists and Strings. */
    public static List<String> decrypt(Object metadata, String passphrase) throws GeneralSecurityException, Locked {
        Map<?, ?> label = metadata instanceof Map<?, ?> labels && labels.get("674") instanceof Map<?, ?> found ? found : Map.of();
        List<String> msg = linesIn(label.get("msg"));
        if (msg == null || hasLongLine(msg)) throw new IllegalArgumentException("the memo is not valid");
        if (!label.containsKey("enc") || "plain".equals(label.get("enc"))) return msg;
        if ("basic".equals(label.get("enc"))) return open(msg, passphrase);
        throw new IllegalArgumentException("the memo's mode is unknown");
    }

    public static void main(String[] arguments) throws Exception {
        String given = System.getenv().getOrDefault("MEMO_PASSPHRASE", "");
        String passphrase = given.isEmpty() ? "cardano" : given;
        String input = new String(System.in.readAllBytes(), UTF_8);
        byte[] salt = HexFormat.of().parseHex(System.getenv().getOrDefault("MEMO_SALT", ""));
        if (salt.length != 8) { // Only the conformance suite sets it.
            salt = new byte[8];
            new SecureRandom().nextBytes(salt);
        }
        try {
            String output = List.of(arguments).contains("encrypt")
                    ? encrypt(input.lines().toList(), passphrase, salt)
                    : String.join("\n", decrypt(Json.parse(input), passphrase));
            System.out.write((output + "\n").getBytes(UTF_8));
            System.out.flush();
        } catch (Locked | IllegalArgumentException failure) {
            System.err.println(failure.getMessage());
            System.exit(failure instanceof Locked ? 3 : 1);
        }
    }

    /** Java's own library has no JSON. In a program, use the one that you have. */
    static class Json {
        static final Pattern TOKEN = Pattern.compile("\\G\\s*(\"(?:[^\"\\\\]++|\\\\.)*+\"|[-+.\\w]+|.|$)");
        static final Pattern ESCAPE = Pattern.compile("\\\\(u\\p{XDigit}{4}|[\"\\\\/bfnrt])");
        static final int DEEPEST = 500;
        final Matcher tokens;

        Json(String text) {
            tokens = TOKEN.matcher(text);
        }

        static Object parse(String text) {
            Json json = new Json(text);
            Object value = json.value(json.next(), 0);
            expect(json.next().isEmpty());
            return value;
        }

        static void expect(boolean holds) {
            if (!holds) throw new IllegalArgumentException("this is not JSON");
        }

        String next() {
            expect(tokens.find());
            return tokens.group(1);
        }

        /** The first token of the next item, or null at the closing bracket. */
        String nextItem(boolean isFirst, String closing) {
            String token = next();
            if (token.equals(closing)) return null;
            expect(isFirst || token.equals(","));
            return isFirst ? token : next();
        }

        /** A memo needs no number or boolean, so each of those is read as null. */
        Object value(String token, int depth) {
            expect(depth < DEEPEST);
            if (token.equals("[")) {
                List<Object> list = new ArrayList<>();
                for (String item; (item = nextItem(list.isEmpty(), "]")) != null; ) list.add(value(item, depth + 1));
                return list;
            }
            if (token.equals("{")) {
                Map<String, Object> map = new HashMap<>();
                for (String key; (key = nextItem(map.isEmpty(), "}")) != null; ) {
                    expect(next().equals(":"));
                    map.put(text(key), value(next(), depth + 1));
                }
                return map;
            }
            return token.matches("-?\\d[-+.\\deE]*|true|false|null") ? null : text(token);
        }

        static String text(String token) {
            expect(token.length() > 1 && token.startsWith("\""));
            return ESCAPE.matcher(token.substring(1, token.length() - 1)).replaceAll(found -> {
                String code = found.group(1);
                char meant = code.length() > 1
                        ? (char) Integer.parseInt(code.substring(1), 16)
                        : "\"\\/\b\f\n\r\t".charAt("\"\\/bfnrt".indexOf(code));
                return Matcher.quoteReplacement(String.valueOf(meant));
            });
        }

        static String quoted(String text) {
            StringBuilder out = new StringBuilder("\"");
            for (char one : text.toCharArray()) {
                if (one == '"' || one == '\\') out.append('\\');
                out.append(one < ' ' ? String.format("\\u%04x", (int) one) : one);
            }
            return out.append('"').toString();
        }

        static String array(List<String> lines) {
            return lines.stream().map(Json::quoted).collect(Collectors.joining(",", "[", "]"));
        }
    }
}
