import java.util.*;
import javax.annotation.Resource;
import javax.xml.namespace.QName;
import javax.xml.soap.*;
import javax.xml.transform.Source;
import javax.xml.transform.dom.DOMSource;
import javax.xml.ws.*;
import javax.xml.ws.handler.MessageContext;
import javax.xml.ws.soap.SOAPFaultException;
import org.apache.cxf.binding.soap.SoapMessage;
import org.apache.cxf.headers.Header;
import org.apache.cxf.helpers.CastUtils;
import org.apache.cxf.phase.PhaseInterceptorChain;
import org.apache.cxf.staxutils.StaxUtils;
import org.apache.wss4j.common.saml.SamlAssertionWrapper;
import org.apache.wss4j.common.util.DOM2Writer;
import org.apache.wss4j.dom.engine.WSSecurityEngineResult;
import org.apache.wss4j.dom.handler.*;
import org.w3c.dom.*;

/**
 * The service behind every WSDL. It returns the payload with "Response" added to its name, the attachments, and the
 * header entries in the namespace urn:echo. To a payload whose text is "fail" it answers with a fault.
 */
@WebServiceProvider
@ServiceMode(Service.Mode.PAYLOAD)
public class CxfEcho implements Provider<Source> {
    /** The last SAML assertion that any endpoint accepted. */
    static volatile String assertion = "";

    @Resource
    WebServiceContext service;

    @Override
    public Source invoke(Source request) {
        MessageContext context = service.getMessageContext();
        keepAssertion(CastUtils.cast((List<?>) context.get(WSHandlerConstants.RECV_RESULTS)));
        try {
            Document doc = StaxUtils.read(request);
            Element payload = doc.getDocumentElement();
            if (payload.getTextContent().equals("fail")) throw fault();
            doc.renameNode(payload, payload.getNamespaceURI(), payload.getTagName() + "Response");
            Map<String, Object> attachments = CastUtils.cast((Map<?, ?>) context.get(MessageContext.OUTBOUND_MESSAGE_ATTACHMENTS));
            attachments.putAll(CastUtils.cast((Map<?, ?>) context.get(MessageContext.INBOUND_MESSAGE_ATTACHMENTS), String.class, Object.class));
            var headers = new ArrayList<Header>();
            for (Element entry : echoed(context)) headers.add(header(entry.getLocalName(), entry.getTextContent()));
            context.put(Header.HEADER_LIST, headers);
            return new DOMSource(doc);
        } catch (javax.xml.stream.XMLStreamException | SOAPException e) {
            throw new WebServiceException(e);
        }
    }

    static List<Element> echoed(Map<String, Object> context) {
        List<Header> all = CastUtils.cast((List<?>) context.get(Header.HEADER_LIST));
        if (all == null) return List.of();
        return all.stream().filter(h -> h.getName().getNamespaceURI().equals("urn:echo")).map(h -> (Element) h.getObject()).toList();
    }

    static Header header(String name, String text) {
        Element entry = org.apache.cxf.helpers.DOMUtils.createDocument().createElementNS("urn:echo", "echo:" + name);
        entry.setAttributeNS("http://www.w3.org/2000/xmlns/", "xmlns:echo", "urn:echo");
        entry.setTextContent(text);
        return new Header(new QName("urn:echo", name), entry);
    }

    static SOAPFaultException fault() throws SOAPException {
        var version = ((SoapMessage) PhaseInterceptorChain.getCurrentMessage()).getVersion();
        var factory = SOAPFactory.newInstance(version.getVersion() == 1.1 ? SOAPConstants.SOAP_1_1_PROTOCOL : SOAPConstants.SOAP_1_2_PROTOCOL);
        return new SOAPFaultException(factory.createFault("failed as asked", version.getReceiver()));
    }

    static void keepAssertion(List<WSHandlerResult> headers) {
        if (headers == null) return;
        for (WSHandlerResult header : headers) {
            for (WSSecurityEngineResult result : header.getResults()) {
                if (result.get(WSSecurityEngineResult.TAG_SAML_ASSERTION) instanceof SamlAssertionWrapper found) {
                    assertion = DOM2Writer.nodeToString(found.getElement());
                }
            }
        }
    }
}
