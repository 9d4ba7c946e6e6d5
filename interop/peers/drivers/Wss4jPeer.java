import java.security.cert.Certificate;
import java.util.*;
import javax.security.auth.callback.Callback;
import org.apache.ws.security.*;
import org.apache.ws.security.components.crypto.Merlin;
import org.apache.ws.security.message.*;
import org.apache.ws.security.message.token.Timestamp;
import org.apache.ws.security.util.WSSecurityUtil;
import org.w3c.dom.*;

/** Driver for Apache WSS4J 1.6. Run it through ../peer. */
public class Wss4jPeer extends Wss4jDriver {
    static final Map<String, Integer> KEY_REFS = Map.of(
        "bst", WSConstants.BST_DIRECT_REFERENCE, "issuer-serial", WSConstants.ISSUER_SERIAL,
        "ski", WSConstants.SKI_KEY_IDENTIFIER, "thumbprint", WSConstants.THUMBPRINT_IDENTIFIER);
    static final Map<String, String> URIS = Map.of(
        "rsa-sha1", WSConstants.RSA_SHA1, "rsa-sha256", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
        "aes128-cbc", WSConstants.AES_128, "aes256-cbc", WSConstants.AES_256,
        "aes128-gcm", WSConstants.AES_128_GCM, "aes256-gcm", WSConstants.AES_256_GCM,
        "rsa-oaep", WSConstants.KEYTRANSPORT_RSAOEP, "rsa-1_5", WSConstants.KEYTRANSPORT_RSA15);

    final WSSConfig config = WSSConfig.getNewInstance();
    Merlin sender, receiver;
    Certificate signer;

    Wss4jPeer(Map<String, String> settings) throws Exception {
        super(settings);
        if (actions.contains("username-text")) config.setRequiredPasswordType(WSConstants.PASSWORD_TEXT);
        if (actions.contains("username-digest")) config.setRequiredPasswordType(WSConstants.PASSWORD_DIGEST);
        if (!opt("KEYS").isEmpty()) {
            sender = crypto(opt("SIGNER"), opt("RECIPIENT"));
            receiver = crypto(opt("RECIPIENT"), opt("SIGNER"));
            signer = certificate(opt("SIGNER"));
        }
    }

    Merlin crypto(String self, String other) throws Exception {
        var store = store(self, other);
        // Merlin would unlock the PKCS#12 entry for every message, so do it once.
        var key = (java.security.PrivateKey) store.getKey(self, STORE_PASSWORD.toCharArray());
        var own = certificate(self);
        var merlin = new Merlin() {
            @Override
            public java.security.PrivateKey getPrivateKey(String alias, String password) throws WSSecurityException {
                return self.equals(alias) ? key : super.getPrivateKey(alias, password);
            }

            @Override
            public java.security.PrivateKey getPrivateKey(java.security.cert.X509Certificate cert,
                    javax.security.auth.callback.CallbackHandler handler) throws WSSecurityException {
                return own.equals(cert) ? key : super.getPrivateKey(cert, handler);
            }
        };
        merlin.setKeyStore(store);
        return merlin;
    }

    @Override
    byte[] secure(byte[] input) throws Exception {
        Document doc = parse(input);
        var header = new WSSecHeader();
        header.insertSecurityHeader(doc);
        var signedParts = new ArrayList<WSEncryptionPart>();
        signedParts.add(new WSEncryptionPart("Body", doc.getDocumentElement().getNamespaceURI(), ""));
        for (String action : actions) {
            switch (action) {
                case "timestamp" -> {
                    var timestamp = new WSSecTimestamp(config);
                    timestamp.build(doc, header);
                    signedParts.add(new WSEncryptionPart(timestamp.getId()));
                }
                case "sign" -> {
                    var signature = new WSSecSignature(config);
                    signature.setUserInfo(opt("SIGNER"), STORE_PASSWORD);
                    signature.setKeyIdentifierType(KEY_REFS.get(opt("KEY_REF")));
                    signature.setSignatureAlgorithm(URIS.get(opt("SIG_ALG")));
                    signature.setDigestAlgo(opt("SIG_ALG").equals("rsa-sha1") ? WSConstants.SHA1 : WSConstants.ENC_NS + "sha256");
                    signature.setParts(signedParts);
                    signature.build(doc, sender, header);
                }
                case "encrypt" -> {
                    var encryption = new WSSecEncrypt(config);
                    encryption.setUserInfo(opt("RECIPIENT"));
                    encryption.setKeyIdentifierType(KEY_REFS.get(opt("ENC_KEY_REF")));
                    encryption.setSymmetricEncAlgorithm(URIS.get(opt("CIPHER")));
                    encryption.setKeyEnc(URIS.get(opt("KEY_TRANSPORT")));
                    encryption.build(doc, sender, header);
                }
                default -> {
                    var token = new WSSecUsernameToken(config);
                    token.setPasswordType(action.equals("username-text") ? WSConstants.PASSWORD_TEXT : WSConstants.PASSWORD_DIGEST);
                    token.setUserInfo(opt("USER"), opt("PASSWORD"));
                    token.build(doc, header);
                }
            }
        }
        return serialize(doc);
    }

    @Override
    byte[] check(byte[] input) throws Exception {
        Document doc = parse(input);
        var engine = new WSSecurityEngine();
        engine.setWssConfig(config);
        var results = engine.processSecurityHeader(doc, null, this::passwords, receiver);
        require(results != null, "no Security header");

        // The engine verifies what it finds; demanding what must be there is the caller's job.
        Element body = WSSecurityUtil.findBodyElement(doc);
        for (String action : actions) {
            switch (action) {
                case "timestamp" -> result(results, WSConstants.TS, action);
                case "sign" -> {
                    var signature = result(results, WSConstants.SIGN, action);
                    require(signer.equals(signature.get(WSSecurityEngineResult.TAG_X509_CERTIFICATE)), "signed by someone else");
                    require(covers(signature, body), "Body is not signed");
                    if (opt("SIGNED_TIMESTAMP").equals("yes")) {
                        var timestamp = (Timestamp) result(results, WSConstants.TS, "timestamp").get(WSSecurityEngineResult.TAG_TIMESTAMP);
                        require(covers(signature, timestamp.getElement()), "Timestamp is not signed");
                    }
                }
                case "encrypt" -> require(covers(result(results, WSConstants.ENCR, action), body), "Body is not encrypted");
                default -> result(results, WSConstants.UT, action);
            }
        }
        return serialize(doc);
    }

    void passwords(Callback[] callbacks) {
        for (Callback callback : callbacks) {
            var request = (WSPasswordCallback) callback;
            if (request.getUsage() == WSPasswordCallback.USERNAME_TOKEN && opt("USER").equals(request.getIdentifier())) {
                request.setPassword(opt("PASSWORD"));
            }
        }
    }

    static WSSecurityEngineResult result(List<WSSecurityEngineResult> results, int action, String name) {
        var result = WSSecurityUtil.fetchActionResult(results, action);
        require(result != null, "missing action: " + name);
        return result;
    }

    static boolean covers(WSSecurityEngineResult result, Element element) {
        var refs = (List<?>) result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS);
        return refs != null && refs.stream().anyMatch(ref -> ((WSDataRef) ref).getProtectedElement() == element);
    }

    public static void main(String[] args) {
        main(Wss4jPeer::new, args);
    }
}
