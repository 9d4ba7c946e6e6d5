import java.io.*;
import java.security.*;
import java.security.cert.*;
import java.util.*;
import javax.net.ssl.*;
import javax.security.auth.callback.*;
import org.apache.cxf.configuration.jsse.TLSParameterBase;
import org.apache.cxf.phase.PhaseInterceptorChain;
import org.apache.cxf.ws.policy.AssertionInfoMap;
import org.apache.cxf.ws.security.policy.PolicyUtils;
import org.apache.wss4j.common.crypto.Merlin;
import org.apache.wss4j.common.ext.WSPasswordCallback;
import org.apache.wss4j.common.saml.SAMLCallback;
import org.apache.wss4j.common.saml.bean.*;
import org.apache.wss4j.common.saml.builder.*;
import org.apache.wss4j.policy.model.*;

/**
 * What each party of CxfPeer knows. The folder holds ca.pem, and NAME.pem and NAME.p12 for client, server, sts and
 * tls. The one user is alice, whose password is "secret".
 */
class CxfKeys {
    static final String STORE_PASSWORD = "changeit", USER = "alice", PASSWORD = "secret", ISSUER = "sts";
    static final List<String> PARTIES = List.of("client", "server", "sts");

    final String folder;
    final Map<String, Merlin> cryptos = new HashMap<>();

    CxfKeys(String folder) throws Exception {
        this.folder = folder;
        for (String party : PARTIES) {
            var merlin = new Merlin();
            merlin.setKeyStore(store(party));
            cryptos.put(party, merlin);
        }
    }

    X509Certificate certificate(String name) throws IOException, CertificateException {
        try (var in = new FileInputStream(new File(folder, name + ".pem"))) {
            return (X509Certificate) CertificateFactory.getInstance("X.509").generateCertificate(in);
        }
    }

    /** One party's key, with the CA's certificate and those of the others. */
    KeyStore store(String self) throws Exception {
        var store = KeyStore.getInstance(new File(folder, self + ".p12"), STORE_PASSWORD.toCharArray());
        store.setCertificateEntry("ca", certificate("ca"));
        for (String other : PARTIES) {
            if (!other.equals(self)) store.setCertificateEntry(other, certificate(other));
        }
        return store;
    }

    <T extends TLSParameterBase> T tls(T parameters, String self) throws Exception {
        var store = store(self);
        var own = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        own.init(store, STORE_PASSWORD.toCharArray());
        var trusted = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trusted.init(store);
        parameters.setKeyManagers(own.getKeyManagers());
        parameters.setTrustManagers(trusted.getTrustManagers());
        return parameters;
    }

    /** All that a policy may ask of a party. The suffix .sct gives the same to the bootstrap of a context. */
    Map<String, Object> properties(String self, String recipient, Map<String, Object> more) {
        var own = new HashMap<>(more);
        own.put("security.callback-handler", (CallbackHandler) this::passwords);
        own.put("security.signature.crypto", cryptos.get(self));
        own.put("security.signature.username", self);
        own.put("security.encryption.crypto", cryptos.get(self));
        own.put("security.encryption.username", recipient);
        if (self.equals("client")) {
            own.put("security.username", USER);
            own.put("security.saml-callback-handler", (CallbackHandler) this::assertions);
        }
        var all = new HashMap<>(own);
        own.forEach((name, value) -> all.put(name + ".sct", value));
        return all;
    }

    void passwords(Callback[] callbacks) {
        for (Callback callback : callbacks) {
            if (callback instanceof WSPasswordCallback request) {
                if (USER.equals(request.getIdentifier())) request.setPassword(PASSWORD);
                else if (request.getUsage() == WSPasswordCallback.SIGNATURE || request.getUsage() == WSPasswordCallback.DECRYPT) {
                    request.setPassword(STORE_PASSWORD);
                }
            }
        }
    }

    /** Answers a SamlToken with an assertion that sts has signed. CXF has already set the version. */
    void assertions(Callback[] callbacks) throws IOException {
        var request = (SAMLCallback) callbacks[0];
        boolean saml2 = request.getSamlVersion() == org.opensaml.saml.common.SAMLVersion.VERSION_20;
        var subject = new SubjectBean(USER, null, saml2 ? SAML2Constants.CONF_BEARER : SAML1Constants.CONF_BEARER);
        if (signsWith("SamlToken")) {
            var key = new KeyInfoBean();
            try {
                key.setCertificate(certificate("client"));
            } catch (CertificateException e) {
                throw new IOException(e);
            }
            subject.setKeyInfo(key);
            subject.setSubjectConfirmationMethod(saml2 ? SAML2Constants.CONF_HOLDER_KEY : SAML1Constants.CONF_HOLDER_KEY);
        }
        var statement = new AuthenticationStatementBean();
        statement.setAuthenticationMethod("Password");
        if (saml2) request.setSubject(subject);
        else statement.setSubject(subject);
        request.setAuthenticationStatementData(List.of(statement));
        request.setIssuer(ISSUER);
        request.setIssuerCrypto(cryptos.get("sts"));
        request.setIssuerKeyName("sts");
        request.setIssuerKeyPassword(STORE_PASSWORD);
        request.setSignatureAlgorithm("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256");
        request.setSignatureDigestAlgorithm("http://www.w3.org/2001/04/xmlenc#sha256");
        request.setSignAssertion(true);
    }

    /** Tells whether the policy of the request at hand has a token of this kind sign or endorse it. */
    static boolean signsWith(String kind) {
        var policy = PhaseInterceptorChain.getCurrentMessage().get(AssertionInfoMap.class);
        return PolicyUtils.getAllAssertionsByLocalname(policy, kind).stream()
            .map(info -> ((AbstractToken) info.getAssertion()).getParentAssertion())
            .anyMatch(parent -> !(parent instanceof SupportingTokens supporting) || supporting.isEndorsing());
    }
}
