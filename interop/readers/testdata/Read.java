import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.StringReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import javax.xml.parsers.DocumentBuilder;
import javax.xml.parsers.DocumentBuilderFactory;
import org.w3c.dom.Document;
import org.w3c.dom.Element;
import org.w3c.dom.NamedNodeMap;
import org.w3c.dom.Node;
import org.w3c.dom.NodeList;
import org.xml.sax.InputSource;

/** Prints what a careless user of the DOM reads from each envelope, one to a line. */
public class Read {
  public static void main(String[] args) throws Exception {
    DocumentBuilderFactory factory = DocumentBuilderFactory.newInstance();
    factory.setNamespaceAware(true);
    DocumentBuilder builder = factory.newDocumentBuilder();
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = in.readLine(); line != null; line = in.readLine()) {
      System.out.println(read(builder.parse(new InputSource(new StringReader(line)))));
    }
  }

  static List<String> read(Document document) {
    List<String> values = new ArrayList<>();
    for (String name : List.of("To", "Tenant", "amount", "to", "memo", "note", "data")) {
      NodeList found = document.getElementsByTagNameNS("*", name);
      for (int i = 0; i < found.getLength(); i++) {
        Element el = follow(document, (Element) found.item(i));
        if (name.equals("To") && !el.getNamespaceURI().endsWith("/addressing")) {
          continue;
        }
        String type = el.getAttributeNS("http://www.w3.org/2001/XMLSchema-instance", "type");
        values.add(el.getNamespaceURI());
        values.add(el.hasChildNodes() ? el.getFirstChild().getNodeValue() : "");
        values.add(type.isEmpty() ? "" : el.lookupNamespaceURI(type.split(":")[0]));
      }
    }
    return values;
  }

  /** Returns the first element with the id that el refers to, or else el. */
  static Element follow(Document document, Element el) {
    String id = (attribute(el, "href") + attribute(el, "ref")).replace("#", "");
    NodeList all = document.getElementsByTagName("*");
    for (int i = 0; !id.isEmpty() && i < all.getLength(); i++) {
      if (attribute(all.item(i), "id").equals(id)) {
        return (Element) all.item(i);
      }
    }
    return el;
  }

  static String attribute(Node el, String local) {
    NamedNodeMap attributes = el.getAttributes();
    for (int i = 0; i < attributes.getLength(); i++) {
      if (local.equals(attributes.item(i).getLocalName())) {
        return attributes.item(i).getNodeValue();
      }
    }
    return "";
  }
}
