import java.util.*;
import javax.security.auth.callback.Callback;
import javax.xml.namespace.QName;
import org.apache.wss4j.common.WSEncryptionPart;
import org.apache.wss4j.common.crypto.Merlin;
import org.apache.wss4j.common.ext.WSPasswordCallback;
import org.apache.wss4j.common.util.KeyUtils;
import org.apache.wss4j.dom.*;
import org.apache.wss4j.dom.engine.*;
import org.apache.wss4j.dom.handler.*;
import org.apache.wss4j.dom.message.*;
import org.apache.wss4j.dom.message.token.Timestamp;
import org.apache.wss4j.dom.util.WSSecurityUtil;
import org.w3c.dom.*;

/** Driver for the Apache WSS4J 2 that CXF brings. Run it through ../peer. */
public class Wss4j2Peer extends Wss4jDriver {
    static final Map<String, Integer> KEY_REFS = Map.of(
        "bst", WSConstants.BST_DIRECT_REFERENCE, "issuer-serial", WSConstants.ISSUER_SERIAL,
        "ski", WSConstants.SKI_KEY_IDENTIFIER, "thumbprint", WSConstants.THUMBPRINT_IDENTIFIER);
    static final Map<String, String> URIS = Map.of(
        "rsa-sha1", WSConstants.RSA_SHA1, "rsa-sha256", WSConstants.RSA_SHA256,
        "aes128-cbc", WSConstants.AES_128, "aes256-cbc", WSConstants.AES_256,
        "aes128-gcm", WSConstants.AES_128_GCM, "aes256-gcm", WSConstants.AES_256_GCM,
        "rsa-oaep", WSConstants.KEYTRANSPORT_RSAOAEP, "rsa-oaep-sha256", WSConstants.KEYTRANSPORT_RSAOAEP_XENC11,
        "rsa-1_5", WSConstants.KEYTRANSPORT_RSA15);
    static final String NOTE_NS = "urn:echo";

    final Merlin sender = new Merlin(), receiver = new Merlin();

    Wss4j2Peer(Map<String, String> settings) throws Exception {
        super(settings);
        WSSConfig.init();
        if (!opt("KEYS").isEmpty()) {
            sender.setKeyStore(store(opt("SIGNER"), opt("RECIPIENT")));
            receiver.setKeyStore(store(opt("RECIPIENT"), opt("SIGNER")));
        }
    }

    @Override
    byte[] secure(byte[] input) throws Exception {
        Document doc = parse(input);
        var header = new WSSecHeader(doc);
        header.insertSecurityHeader();
        var signedParts = new ArrayList<WSEncryptionPart>();
        signedParts.add(new WSEncryptionPart("Body", doc.getDocumentElement().getNamespaceURI(), ""));
        for (String action : actions) {
            switch (action) {
                case "timestamp" -> {
                    var timestamp = new WSSecTimestamp(header);
                    timestamp.build();
                    signedParts.add(new WSEncryptionPart(timestamp.getId()));
                }
                case "sign" -> {
                    var signature = new WSSecSignature(header);
                    signature.setUserInfo(opt("SIGNER"), STORE_PASSWORD);
                    signature.setKeyIdentifierType(KEY_REFS.get(opt("KEY_REF")));
                    signature.setSignatureAlgorithm(URIS.get(opt("SIG_ALG")));
                    signature.setDigestAlgo(opt("SIG_ALG").equals("rsa-sha1") ? WSConstants.SHA1 : WSConstants.SHA256);
                    signature.getParts().addAll(signedParts);
                    if (protectsNote()) signature.getParts().add(noteToSign(doc));
                    signature.build(sender);
                }
                case "encrypt" -> {
                    var encryption = new WSSecEncrypt(header);
                    encryption.setUserInfo(opt("RECIPIENT"));
                    encryption.setKeyIdentifierType(KEY_REFS.get(opt("ENC_KEY_REF")));
                    encryption.setSymmetricEncAlgorithm(URIS.get(opt("CIPHER")));
                    encryption.setKeyEncAlgo(URIS.get(opt("KEY_TRANSPORT")));
                    if (opt("KEY_TRANSPORT").equals("rsa-oaep-sha256")) {
                        encryption.setDigestAlgorithm(WSConstants.SHA256);
                        encryption.setMGFAlgorithm(WSConstants.MGF_SHA256);
                    }
                    encryption.getParts().add(WSSecurityUtil.getDefaultEncryptionPart(doc));
                    if (protectsNote()) encryption.getParts().add(new WSEncryptionPart("Note", NOTE_NS, "Header"));
                    encryption.build(sender, KeyUtils.getKeyGenerator(URIS.get(opt("CIPHER"))).generateKey());
                }
                default -> {
                    var token = new WSSecUsernameToken(header);
                    token.setPasswordType(passwordType());
                    token.setUserInfo(opt("USER"), opt("PASSWORD"));
                    token.build();
                }
            }
        }
        return serialize(doc);
    }

    boolean protectsNote() {
        return !opt("NOTE").equals("none");
    }

    WSEncryptionPart noteToSign(Document doc) {
        var hidden = (Element) doc.getElementsByTagNameNS(WSConstants.WSSE11_NS, "EncryptedHeader").item(0);
        if (hidden == null) return new WSEncryptionPart("Note", NOTE_NS, "");
        if (opt("NOTE").equals("outer")) return new WSEncryptionPart(hidden.getAttributeNS(WSConstants.WSU_NS, "Id"));
        return new WSEncryptionPart(((Element) hidden.getFirstChild()).getAttribute("Id"));
    }

    /** A signature over ciphertext has covered the EncryptedHeader that the entry replaced. */
    static void requireNote(WSHandlerResult results) {
        var note = new QName(NOTE_NS, "Note");
        var hidden = new QName(WSConstants.WSSE11_NS, "EncryptedHeader");
        require(names(result(results, WSConstants.ENCR, "encrypt")).contains(note), "Note is not encrypted");
        var signed = names(result(results, WSConstants.SIGN, "sign"));
        require(signed.contains(note) || signed.contains(hidden), "Note is not signed");
    }

    static List<QName> names(WSSecurityEngineResult result) {
        return ((List<?>) result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS)).stream().map(ref -> ((WSDataRef) ref).getName()).toList();
    }

    String passwordType() {
        return actions.contains("username-text") ? WSConstants.PASSWORD_TEXT : WSConstants.PASSWORD_DIGEST;
    }

    /** The checks of the Basic Security Profile stay on, as they are by default. */
    @Override
    byte[] check(byte[] input) throws Exception {
        Document doc = parse(input);
        var request = new RequestData();
        request.setSigVerCrypto(receiver);
        request.setDecCrypto(receiver);
        request.setCallbackHandler(this::passwords);
        request.setRequiredPasswordType(passwordType());
        request.setAllowRSA15KeyTransportAlgorithm(opt("KEY_TRANSPORT").equals("rsa-1_5"));
        var results = new WSSecurityEngine().processSecurityHeader(doc, request);
        require(results != null, "no Security header");

        // The engine verifies what it finds; demanding what must be there is the caller's job.
        Element body = WSSecurityUtil.findBodyElement(doc);
        for (String action : actions) {
            switch (action) {
                case "timestamp" -> result(results, WSConstants.TS, action);
                case "sign" -> {
                    var signature = result(results, WSConstants.SIGN, action);
                    require(certificate(opt("SIGNER")).equals(signature.get(WSSecurityEngineResult.TAG_X509_CERTIFICATE)), "signed by someone else");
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
        if (protectsNote()) requireNote(results);
        return serialize(doc);
    }

    void passwords(Callback[] callbacks) {
        for (Callback callback : callbacks) {
            var request = (WSPasswordCallback) callback;
            if (request.getUsage() == WSPasswordCallback.DECRYPT) request.setPassword(STORE_PASSWORD);
            else if (opt("USER").equals(request.getIdentifier())) request.setPassword(opt("PASSWORD"));
        }
    }

    static WSSecurityEngineResult result(WSHandlerResult results, int action, String name) {
        var found = results.getActionResults().get(action);
        require(found != null, "missing action: " + name);
        return found.get(0);
    }

    static boolean covers(WSSecurityEngineResult result, Element element) {
        var refs = (List<?>) result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS);
        return refs != null && refs.stream().anyMatch(ref -> ((WSDataRef) ref).getProtectedElement() == element);
    }

    public static void main(String[] args) {
        main(Wss4j2Peer::new, args);
    }
}
