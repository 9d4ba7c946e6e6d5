import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.*;
import java.net.*;
import java.util.*;
import java.util.function.Predicate;
import java.util.logging.*;
import java.util.stream.Collectors;
import javax.activation.DataHandler;
import javax.xml.namespace.QName;
import javax.xml.transform.Source;
import javax.xml.transform.dom.DOMSource;
import javax.xml.ws.*;
import javax.xml.ws.handler.MessageContext;
import javax.xml.ws.soap.SOAPBinding;
import org.apache.cxf.*;
import org.apache.cxf.attachment.ByteDataSource;
import org.apache.cxf.configuration.jsse.*;
import org.apache.cxf.configuration.security.*;
import org.apache.cxf.headers.Header;
import org.apache.cxf.helpers.CastUtils;
import org.apache.cxf.interceptor.Fault;
import org.apache.cxf.jaxws.*;
import org.apache.cxf.logging.FaultListener;
import org.apache.cxf.message.Message;
import org.apache.cxf.phase.*;
import org.apache.cxf.staxutils.StaxUtils;
import org.apache.cxf.transport.http.HTTPConduitConfigurer;
import org.apache.cxf.transport.http_jetty.JettyHTTPServerEngineFactory;
import org.apache.cxf.ws.policy.AssertionInfoMap;
import org.apache.cxf.ws.security.policy.PolicyUtils;
import org.apache.cxf.ws.security.trust.STSClient;

/**
 * Apache CXF as the client and the server of any WSDL, whose policies decide what is done. Its argument is the folder
 * of CxfKeys. Each line in is a command and each line out its answer, both encoded as HTML forms; ../README.md lists
 * the fields.
 */
public class CxfPeer {
    static final String PROPERTY = "property.";

    final Bus bus = BusFactory.getDefaultBus();
    final CxfKeys keys;
    final Set<Integer> tlsPorts = new HashSet<>();
    /** The command that started the token service from which clients get each IssuedToken. */
    Map<String, String> sts;
    /** Why an endpoint last refused a request. Its fault does not say. */
    volatile String refusal = "";

    CxfPeer(String folder) throws Exception {
        keys = new CxfKeys(folder);
        var tls = keys.tls(new TLSClientParameters(), "client");
        bus.setExtension((name, address, conduit) -> {
            requireLoopback(address);
            conduit.setTlsClientParameters(tls);
        }, HTTPConduitConfigurer.class);
        bus.setProperty("force.urlconnection.http.conduit", true); // The JDK's newer client starts threads for each port.
    }

    static void requireLoopback(String address) {
        if (!address.matches("https?://127\\.0\\.0\\.1:\\d+(/.*)?")) throw new IllegalArgumentException("not on 127.0.0.1: " + address);
    }

    static Map<String, Object> properties(Map<String, String> command) {
        var found = new HashMap<String, Object>();
        command.forEach((name, value) -> {
            if (name.startsWith(PROPERTY)) found.put(name.substring(PROPERTY.length()), value);
        });
        return found;
    }

    void publish(Map<String, String> command, Object service, String self) throws Exception {
        requireLoopback(command.get("address"));
        var address = URI.create(command.get("address"));
        if (address.getScheme().equals("https") && tlsPorts.add(address.getPort())) {
            var tls = keys.tls(new TLSServerParameters(), "tls");
            tls.setClientAuthentication(new ClientAuthentication());
            tls.getClientAuthentication().setWant(true);
            bus.getExtension(JettyHTTPServerEngineFactory.class).setTLSServerParametersForPort(address.getHost(), address.getPort(), tls);
        }
        var properties = keys.properties(self, "client", properties(command));
        properties.put(FaultListener.class.getName(), (FaultListener) (failure, description, message) -> {
            refusal = causes(failure);
            return false;
        });
        var endpoint = new EndpointImpl(bus, service);
        endpoint.setWsdlLocation(new File(command.get("wsdl")).toURI().toString());
        endpoint.setServiceName(QName.valueOf(command.get("service")));
        endpoint.setEndpointName(port(command));
        endpoint.setBindingUri(command.get("soap").equals("1.2") ? SOAPBinding.SOAP12HTTP_BINDING : SOAPBinding.SOAP11HTTP_BINDING);
        endpoint.setProperties(properties);
        endpoint.publish(command.get("address"));
    }

    static QName port(Map<String, String> command) {
        return new QName(QName.valueOf(command.get("service")).getNamespaceURI(), command.get("port"));
    }

    STSClient stsClient() throws Exception {
        var client = new STSClient(bus);
        client.setWsdlLocation(new File(sts.get("wsdl")).toURI().toString());
        client.setServiceName(sts.get("service"));
        client.setEndpointName(port(sts).toString());
        client.getClient().getEndpoint().getEndpointInfo().setAddress(sts.get("address"));
        // These two apply only where a policy has no template.
        client.setTokenType("http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV2.0");
        client.setKeyType("http://docs.oasis-open.org/ws-sx/ws-trust/200512/" + (CxfKeys.signsWith("IssuedToken") ? "PublicKey" : "Bearer"));
        client.setUseCertificateForConfirmationKeyInfo(true);
        client.setProperties(keys.properties("client", "sts",
            Map.of("security.sts.token.crypto", keys.cryptos.get("client"), "security.sts.token.username", "client")));
        return client;
    }

    /** Gives a request the credentials that would do harm if its policy did not ask for them. */
    class AsThePolicyAsks extends AbstractPhaseInterceptor<Message> {
        AsThePolicyAsks() {
            super(Phase.PRE_LOGICAL);
        }

        @Override
        public void handleMessage(Message request) {
            var policy = request.get(AssertionInfoMap.class);
            if (policy == null) return;
            Predicate<String> asks = name -> !PolicyUtils.getAllAssertionsByLocalname(policy, name).isEmpty();
            if (asks.test("HttpBasicAuthentication")) {
                var basic = new AuthorizationPolicy();
                basic.setAuthorizationType("Basic");
                basic.setUserName(CxfKeys.USER);
                basic.setPassword(CxfKeys.PASSWORD);
                request.put(AuthorizationPolicy.class, basic);
            }
            if (sts == null) return;
            try {
                // CXF would ask the client without the suffix for the context too, which only the service can issue.
                if (asks.test("SecureConversationToken")) request.put("security.sts.client.sct", stsClient());
                else if (asks.test("IssuedToken")) request.put("security.sts.client", stsClient());
            } catch (Exception e) {
                throw new Fault(e);
            }
            request.resetContextCache();
        }
    }

    Map<String, String> call(Map<String, String> command) throws Exception {
        requireLoopback(command.get("address"));
        var service = Service.create(new File(command.get("wsdl")).toURI().toURL(), QName.valueOf(command.get("service")));
        try (var dispatch = (DispatchImpl<Source>) service.createDispatch(port(command), Source.class, Service.Mode.PAYLOAD)) {
            var operation = dispatch.getClient().getEndpoint().getBinding().getBindingInfo().getOperations().stream()
                .filter(o -> o.getName().getLocalPart().equals(command.get("operation"))).findFirst().orElseThrow();
            dispatch.getClient().getOutInterceptors().add(new AsThePolicyAsks());
            var request = dispatch.getRequestContext();
            request.putAll(keys.properties("client", "server", properties(command)));
            request.put(BindingProvider.ENDPOINT_ADDRESS_PROPERTY, command.get("address"));
            request.put(MessageContext.WSDL_OPERATION, operation.getName());
            if (command.containsKey("header")) {
                request.put(Header.HEADER_LIST, new ArrayList<>(List.of(CxfEcho.header("Note", command.get("header")))));
            }
            if (command.containsKey("attachment")) {
                var content = new DataHandler(new ByteDataSource(command.get("attachment").getBytes(UTF_8), "application/octet-stream"));
                request.put(MessageContext.OUTBOUND_MESSAGE_ATTACHMENTS, new HashMap<>(Map.of("data", content)));
            }
            var payload = new DOMSource(StaxUtils.read(new StringReader(command.get("payload"))));
            if (operation.getOperationInfo().isOneWay()) {
                dispatch.invokeOneWay(payload);
                return Map.of();
            }
            return answer(dispatch.invoke(payload), dispatch.getResponseContext());
        }
    }

    static Map<String, String> answer(Source payload, Map<String, Object> response) throws Exception {
        var answer = new HashMap<String, String>();
        answer.put("payload", StaxUtils.toString(StaxUtils.read(payload)));
        for (var entry : CxfEcho.echoed(response)) answer.put("header", entry.getTextContent());
        Map<String, DataHandler> attachments = CastUtils.cast((Map<?, ?>) response.get(MessageContext.INBOUND_MESSAGE_ATTACHMENTS));
        if (attachments != null && attachments.containsKey("data")) {
            answer.put("attachment", new String(attachments.get("data").getInputStream().readAllBytes(), UTF_8));
        }
        return answer;
    }

    Map<String, String> perform(Map<String, String> command) throws Exception {
        switch (command.get("do")) {
            case "serve" -> publish(command, new CxfEcho(), "server");
            case "sts" -> {
                publish(command, CxfSts.provider(keys), "sts");
                sts = command;
            }
            case "call" -> {
                return call(command);
            }
            case "seen" -> {
                var seen = Map.of("refusal", refusal, "assertion", CxfEcho.assertion);
                refusal = "";
                CxfEcho.assertion = "";
                return seen;
            }
            default -> throw new IllegalArgumentException("unknown command " + command.get("do"));
        }
        return Map.of();
    }

    /** The messages of a chain of causes on one line, each once. */
    static String causes(Throwable failure) {
        String text = "";
        for (; failure != null; failure = failure.getCause()) {
            String message = Objects.requireNonNullElse(failure.getMessage(), failure.toString()).strip().replaceAll("\\s+", " ");
            if (!text.contains(message)) text += (text.isEmpty() ? "" : ": ") + message;
        }
        return text;
    }

    public static void main(String[] args) throws Exception {
        PrintStream answers = System.out;
        System.setOut(System.err);
        Logger.getLogger("").setLevel(Level.SEVERE);
        var peer = new CxfPeer(args[0]);
        var lines = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        for (String line; (line = lines.readLine()) != null; ) {
            var command = new HashMap<String, String>();
            for (String field : line.split("&")) {
                String[] pair = field.split("=", 2);
                command.put(URLDecoder.decode(pair[0], UTF_8), URLDecoder.decode(pair[1], UTF_8));
            }
            Map<String, String> answer;
            try {
                answer = peer.perform(command);
            } catch (Exception e) {
                e.printStackTrace();
                answer = Map.of("error", causes(e));
            }
            answers.println(answer.entrySet().stream()
                .map(field -> field.getKey() + "=" + URLEncoder.encode(field.getValue(), UTF_8)).collect(Collectors.joining("&")));
        }
        System.exit(0); // Jetty's threads would keep the JVM running.
    }
}
