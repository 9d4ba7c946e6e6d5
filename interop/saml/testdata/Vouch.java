import java.io.FileInputStream;
import java.security.KeyStore;
import java.util.List;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.transform.TransformerFactory;
import javax.xml.transform.dom.DOMSource;
import javax.xml.transform.stream.StreamResult;
import org.apache.ws.security.WSConstants;
import org.apache.ws.security.WSEncryptionPart;
import org.apache.ws.security.components.crypto.Merlin;
import org.apache.ws.security.message.WSSecHeader;
import org.apache.ws.security.message.WSSecSignature;
import org.w3c.dom.Document;
import org.w3c.dom.Element;
import org.w3c.dom.Node;

/**
 * Replaces the signature of each message with one by WSS4J, over the Body and,
 * through the STR transform, the assertion. Arguments: PKCS12 PASSWORD FILE...
 */
class Vouch {
    public static void main(String[] args) throws Exception {
        KeyStore store = KeyStore.getInstance("PKCS12");
        store.load(new FileInputStream(args[0]), args[1].toCharArray());
        Merlin crypto = new Merlin();
        crypto.setKeyStore(store);
        for (String file : List.of(args).subList(2, args.length)) {
            Document doc = DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(file);
            WSSecHeader header = new WSSecHeader();
            Element security = header.insertSecurityHeader(doc);
            security.removeChild(security.getLastChild()); // the Signature
            security.removeChild(security.getLastChild()); // its certificate
            Node reference = security.getLastChild();
            WSEncryptionPart token = new WSEncryptionPart("STRTransform", "", "Element");
            token.setId(((Element) reference).getAttributeNS(WSConstants.WSU_NS, "Id"));
            token.setElement((Element) reference);

            WSSecSignature signature = new WSSecSignature();
            signature.setUserInfo(store.aliases().nextElement(), args[1]);
            signature.setKeyIdentifierType(WSConstants.BST_DIRECT_REFERENCE);
            signature.setSignatureAlgorithm("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256");
            signature.setDigestAlgo(WSConstants.SHA256);
            signature.setParts(List.of(token, new WSEncryptionPart("Body", doc.getDocumentElement().getNamespaceURI(), "Content")));
            signature.build(doc, crypto, header);
            TransformerFactory.newInstance().newTransformer().transform(new DOMSource(doc), new StreamResult(file + ".out"));
        }
    }
}
