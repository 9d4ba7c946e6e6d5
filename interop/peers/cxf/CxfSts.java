import java.util.*;
import javax.security.auth.callback.CallbackHandler;
import org.apache.cxf.rt.security.claims.ClaimCollection;
import org.apache.cxf.sts.*;
import org.apache.cxf.sts.claims.*;
import org.apache.cxf.sts.provider.DefaultSecurityTokenServiceProvider;
import org.apache.cxf.sts.service.StaticService;
import org.apache.cxf.ws.security.tokenstore.MemoryTokenStore;

/** CXF's token service. It issues and validates SAML assertions for any service, and encrypts proof keys for server. */
class CxfSts {
    static final String CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/";

    static Object provider(CxfKeys keys) throws Exception {
        var properties = new StaticSTSProperties();
        properties.setIssuer(CxfKeys.ISSUER);
        properties.setCallbackHandler((CallbackHandler) keys::passwords);
        properties.setSignatureCrypto(keys.cryptos.get("sts"));
        properties.setSignatureUsername("sts");
        properties.setEncryptionCrypto(keys.cryptos.get("sts"));
        properties.setEncryptionUsername("server");
        var everyService = new StaticService();
        everyService.setEndpoints(List.of(".*"));
        var claims = new ClaimsManager();
        claims.setClaimHandlers(List.of(new EveryClaim()));

        var provider = new DefaultSecurityTokenServiceProvider();
        provider.setStsProperties(properties);
        provider.setServices(List.of(everyService));
        provider.setClaimsManager(claims);
        provider.setTokenStore(new MemoryTokenStore());
        return provider;
    }

    /** Gives each standard claim that is asked for the user's name as its value. */
    static class EveryClaim implements ClaimsHandler {
        @Override
        public List<String> getSupportedClaimTypes() {
            return List.of("role", "email", "givenname", "surname", "phone").stream().map(name -> CLAIMS + name).toList();
        }

        @Override
        public ProcessedClaimCollection retrieveClaimValues(ClaimCollection asked, ClaimsParameters parameters) {
            var answers = new ProcessedClaimCollection();
            for (var claim : asked) {
                var answer = new ProcessedClaim();
                answer.setClaimType(claim.getClaimType());
                answer.addValue(CxfKeys.USER);
                answers.add(answer);
            }
            return answers;
        }
    }
}
