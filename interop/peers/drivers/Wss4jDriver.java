import java.io.*;
import java.nio.charset.StandardCharsets;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.*;
import java.util.concurrent.Callable;
import javax.xml.parsers.*;
import javax.xml.transform.*;
import javax.xml.transform.dom.DOMSource;
import javax.xml.transform.stream.StreamResult;
import org.w3c.dom.Document;

/** What the drivers for WSS4J 1.6 and 2 share: the settings, the keys and the protocol of ../peer. */
abstract class Wss4jDriver {
    interface Version {
        Wss4jDriver with(Map<String, String> settings) throws Exception;
    }

    static final String STORE_PASSWORD = "changeit";
    /** A PKCS#12 file is slow to open, so a batch opens each once. */
    static final Map<String, KeyStore> STORES = new HashMap<>();

    final Map<String, String> settings;
    final List<String> actions;
    final DocumentBuilder parser;
    final Transformer writer = TransformerFactory.newInstance().newTransformer();

    Wss4jDriver(Map<String, String> settings) throws Exception {
        this.settings = settings;
        actions = List.of(opt("ACTIONS").split(","));
        var factory = DocumentBuilderFactory.newInstance();
        factory.setNamespaceAware(true);
        factory.setFeature("http://apache.org/xml/features/disallow-doctype-decl", true);
        factory.setFeature("http://apache.org/xml/features/dom/defer-node-expansion", false);
        parser = factory.newDocumentBuilder();
    }

    abstract byte[] secure(byte[] input) throws Exception;

    abstract byte[] check(byte[] input) throws Exception;

    String opt(String name) {
        return settings.get("PEER_" + name);
    }

    Certificate certificate(String name) throws Exception {
        try (var in = new FileInputStream(opt("KEYS") + "/" + name + ".pem")) {
            return CertificateFactory.getInstance("X.509").generateCertificate(in);
        }
    }

    /** One party's view: its own key, the other's certificate and the CA. */
    KeyStore store(String self, String other) throws Exception {
        String name = opt("KEYS") + "/" + self;
        if (STORES.containsKey(name)) return STORES.get(name);
        var store = KeyStore.getInstance(new File(opt("KEYS"), self + ".p12"), STORE_PASSWORD.toCharArray());
        store.setCertificateEntry(other, certificate(other));
        store.setCertificateEntry("ca", certificate("ca"));
        STORES.put(name, store);
        return store;
    }

    Document parse(byte[] input) throws Exception {
        return parser.parse(new ByteArrayInputStream(input));
    }

    static void require(boolean ok, String reason) {
        if (!ok) throw new SecurityException(reason);
    }

    byte[] serialize(Document doc) throws TransformerException {
        var out = new ByteArrayOutputStream();
        doc.setXmlStandalone(true);
        writer.transform(new DOMSource(doc), new StreamResult(out));
        return out.toByteArray();
    }

    static double rate(Callable<byte[]> operation, int seconds) throws Exception {
        long start = System.nanoTime(), count = 0, elapsed;
        do {
            operation.call();
            count++;
        } while ((elapsed = System.nanoTime() - start) < seconds * 1e9);
        return count * 1e9 / elapsed;
    }

    void bench(Callable<byte[]> operation) throws Exception {
        rate(operation, Integer.parseInt(opt("WARMUP")));
        double best = 0;
        for (int i = Integer.parseInt(opt("ROUNDS")); i > 0; i--) best = Math.max(best, rate(operation, 1));
        System.out.println(best);
    }

    byte[] run(byte[] input) throws Exception {
        if (opt("VERB").equals("secure")) return secure(input);
        if (opt("VERB").equals("check")) return check(input);
        bench(() -> secure(input));
        byte[] secured = secure(input);
        bench(() -> check(secured));
        return new byte[0];
    }

    static String causes(Throwable failure) {
        return failure == null ? "" : "wss4j: " + failure + "\n" + causes(failure.getCause());
    }

    /** A line in is the envelope, then each NAME=VALUE. A line out is 0 or 1, then the envelope or the error. Texts are Base64. */
    static void batch(Version version) throws IOException {
        var lines = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = lines.readLine()) != null; ) {
            var fields = Arrays.stream(line.split(" ")).map(Base64.getDecoder()::decode).toList();
            var settings = new HashMap<String, String>();
            for (byte[] field : fields.subList(1, fields.size())) {
                String[] setting = new String(field, StandardCharsets.UTF_8).split("=", 2);
                settings.put(setting[0], setting[1]);
            }
            try {
                System.out.println("0 " + Base64.getEncoder().encodeToString(version.with(settings).run(fields.get(0))));
            } catch (Exception e) {
                System.out.println("1 " + Base64.getEncoder().encodeToString(causes(e).getBytes(StandardCharsets.UTF_8)));
            }
        }
    }

    static void main(Version version, String[] args) {
        try {
            if (args.length > 0) batch(version);
            else System.out.write(version.with(System.getenv()).run(System.in.readAllBytes()));
            System.out.flush();
        } catch (Exception e) {
            System.err.print(causes(e));
            System.exit(1);
        }
    }
}
