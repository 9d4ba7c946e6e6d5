import java.io.FileInputStream;
import java.nio.file.*;
import java.security.KeyFactory;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import javax.xml.crypto.dom.DOMStructure;
import javax.xml.crypto.dsig.XMLSignature;
import javax.xml.crypto.dsig.XMLSignatureFactory;
import javax.xml.crypto.dsig.dom.*;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.transform.TransformerFactory;
import javax.xml.transform.dom.DOMSource;
import javax.xml.transform.stream.StreamResult;
import org.w3c.dom.*;

/**
 * The JDK's XML signatures, as the judge for RSA-PSS, which xmlsec1 1.2 lacks. The document is read from stdin.
 * "sign KEY" fills in its signature template; "verify CERTIFICATE" fails unless its signature holds.
 */
public class JdkSignature {
    static final String WSU = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd";

    public static void main(String[] args) throws Exception {
        Document doc = DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(System.in);
        NodeList elements = doc.getElementsByTagName("*");
        for (int i = 0; i < elements.getLength(); i++) {
            var element = (Element) elements.item(i);
            if (element.hasAttributeNS(WSU, "Id")) element.setIdAttributeNS(WSU, "Id", true);
        }
        Node signature = doc.getElementsByTagNameNS(XMLSignature.XMLNS, "Signature").item(0);
        if (args[0].equals("sign")) sign(signature, args[1]);
        else verify(signature, args[1]);
    }

    static void sign(Node template, String keyFile) throws Exception {
        byte[] der = Base64.getMimeDecoder().decode(Files.readString(Path.of(keyFile)).replaceAll("-----.*-----", ""));
        var key = KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec(der));
        var context = new DOMSignContext(key, template.getParentNode());
        context.setDefaultNamespacePrefix(template.getPrefix());
        XMLSignatureFactory.getInstance().unmarshalXMLSignature(new DOMStructure(template)).sign(context);
        template.getParentNode().removeChild(template);
        TransformerFactory.newInstance().newTransformer().transform(new DOMSource(template.getOwnerDocument()), new StreamResult(System.out));
    }

    static void verify(Node signature, String certificateFile) throws Exception {
        try (var in = new FileInputStream(certificateFile)) {
            var context = new DOMValidateContext(CertificateFactory.getInstance("X.509").generateCertificate(in).getPublicKey(), signature);
            if (!XMLSignatureFactory.getInstance().unmarshalXMLSignature(context).validate(context)) {
                throw new SecurityException("the signature does not match");
            }
        }
    }
}
