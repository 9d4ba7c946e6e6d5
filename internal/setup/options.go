package setup

import (
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/policy"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// This file declares each WS-Security option once. A line here gives it its key
// in the config file and in --set, and its row in docs/config.md.

// The names that options choose from.
var (
	Actions    = names(wss.UsernameText, wss.UsernameDigest, wss.UsernameOnly, wss.SAML, wss.Timestamp, wss.Sign, wss.Encrypt, wss.Endorse)
	Methods    = names(saml.Bearer, saml.SenderVouches, saml.HolderOfKey)
	references = names(wss.BinarySecurityToken, wss.PKIPath, wss.IssuerSerial, wss.SubjectKeyID, wss.Thumbprint, wss.X509Data, wss.X509DataReference, wss.X509Identifier)
	signatures = names(wss.RSASHA256, wss.RSASHA384, wss.RSASHA512, wss.RSAPSSSHA256, wss.RSAPSSSHA384, wss.RSAPSSSHA512,
		wss.ECDSASHA256, wss.ECDSASHA384, wss.ECDSASHA512, wss.RSASHA1, wss.ECDSASHA1)
	digests    = names(wss.SHA256, wss.SHA384, wss.SHA512, wss.SHA1)
	ciphers    = names(wss.AES128GCM, wss.AES192GCM, wss.AES256GCM, wss.AES128CBC, wss.AES192CBC, wss.AES256CBC, wss.TripleDESCBC)
	transports = names(wss.RSAOAEP, wss.RSAOAEPSHA256, wss.RSA15)
	layouts    = names(wss.Strict, wss.TimestampFirst, wss.TimestampLast)
)

// Switches returns the words for the switches of a *wss.Parts or a *wss.Legacy.
func Switches(target any) map[string]*bool {
	switch t := target.(type) {
	case *wss.Parts:
		return map[string]*bool{
			"body": &t.Body, "timestamp": &t.Timestamp, "username-token": &t.UsernameToken, "assertion": &t.Assertion,
			"certificate": &t.Certificate, "signature": &t.Signature, "addressing": &t.Addressing,
		}
	case *wss.Legacy:
		return map[string]*bool{"sha1": &t.SHA1, "rsa1024": &t.RSA1024, "rsa-1_5": &t.RSA15, "unsigned-cbc": &t.UnsignedCBC, "tripledes": &t.TripleDES}
	}
	return nil
}

var (
	signs    = sends(wss.Sign, wss.Endorse)
	encrypts = sends(wss.Encrypt)
	checks   = requires(wss.Sign, wss.Encrypt, wss.Timestamp, wss.UsernameText, wss.UsernameDigest, wss.UsernameOnly, wss.SAML, wss.Endorse)
	usesKeys = either(sends(wss.Sign, wss.Encrypt, wss.Endorse), requires(wss.Sign, wss.Encrypt, wss.SAML, wss.Endorse), bySide(checks, has("key", "optional-trust")))
)

// WSS has the options of a wss.Client and a wss.Server.
var WSS = Table{
	{Key: "request", Field: "Send", Side: Client, Table: Send, Help: "How to secure requests."},
	{Key: "response", Field: "Require", Side: Client, Table: Require, Help: "What a response must have. Without it, responses are not checked."},
	{Key: "request", Field: "Require", Side: Server, Table: Require, Help: "What a request must have."},
	{Key: "response", Field: "Send", Side: Server, Table: Send, Help: "How to secure responses. Without it, they go as they are."},
	{Field: "Key", Needs: either(signs, checks, has("request.include-certificate", "response.include-certificate")), Idle: Dropped, Help: "The key that signs and decrypts."},
	{Field: "DecryptionKey", Needs: checks, Help: "The key that decrypts, where that is not `key`."},
	{Field: "Trust", Needs: requires(wss.Sign, wss.Endorse), Idle: Kept, Help: "Who may sign the messages that arrive."},
	{Key: "optional-trust", Field: "Trust", Needs: checks, Help: "Takes the place of `trust` where no signature is demanded, and judges one that comes anyway."},
	{Field: "EndorsingKey", Side: Client, Needs: sends(wss.Endorse), Help: "The key that endorses. The default is `key`."},
	{Field: "EndorsingTrust", Side: Server, Needs: requires(wss.Endorse), Help: "Who may endorse. The default is `trust`."},
	{Field: "User", Side: Client, Needs: sends(wss.UsernameText, wss.UsernameDigest, wss.UsernameOnly), Idle: Kept, Help: "The name in the UsernameToken."},
	{Field: "Password", Side: Client, Secret: true, Needs: sends(wss.UsernameText, wss.UsernameDigest), Idle: Kept, Help: "The user's password."},
	{Field: "HashPassword", Needs: eitherWay(wss.UsernameDigest), Idle: Dropped, Help: "Makes SHA-1 of the password the secret of the digest."},
	{Field: "AllowCleartext", Side: Client, Needs: sends(wss.UsernameText, wss.SAML), Idle: Dropped, Help: "Sends a password or a bearer assertion to another machine without TLS."},
	{Field: "Assertion", Side: Client, Needs: sends(wss.SAML), Idle: Kept, Help: "The file of the assertion, which is read for each call, or an assertion to issue."},
	{Field: "SAML", Side: Server, Table: Validator, Needs: requires(wss.SAML), Idle: Kept, Help: "Which assertions are accepted."},
	{Field: "Allow", Needs: usesKeys, Idle: Dropped, Help: "The weak algorithms to admit: `sha1`, `rsa1024`, `rsa-1_5`, `unsigned-cbc` and `tripledes`."},
	{Field: "ClockOffset", Side: Client, Signed: true, Needs: either(sends(wss.Timestamp, wss.UsernameDigest), checks, has("request.text-nonce")), Idle: Kept, Help: "A time to add to the clock, to follow a peer whose own is wrong."},
	{Field: "Explain", Needs: checks, Help: "Looks for the cause of each refusal. It is costly, and meant for debugging."},
}

// Send has the options of a wss.Send.
var Send = Table{
	{Field: "Actions", Required: true, Short: true, Kind: "action", Choices: Actions, Help: "The steps. Signing and encrypting apply in this order."},
	{Field: "Signed", Needs: sends(wss.Sign), Help: "The parts to sign. The default is the Body, the Timestamp, the tokens, WS-Addressing and the encrypted headers."},
	{Field: "Encrypted", Needs: encrypts, Help: "The parts to encrypt. The default is the Body."},
	{Field: "Endorsed", Side: Client, Needs: sends(wss.Endorse), Help: "The parts to endorse, beside the signature or else the Timestamp."},
	{Field: "Recipient", Needs: encrypts, Idle: Dropped, Help: "The certificate to encrypt for. For a response, the default is the request's signer."},
	{Field: "KeyReference", Flag: "key-ref", Choices: references, Needs: sends(wss.Sign), Idle: Dropped, Help: "How the signer is named. The default is `bst`."},
	{Field: "RecipientReference", Flag: "peer-ref", Choices: references, Needs: encrypts, Idle: Dropped, Help: "How the recipient is named. The default is `issuer-serial`."},
	{Field: "EndorsingReference", Side: Client, Choices: references, Needs: sends(wss.Endorse), Help: "How the endorser is named. The default is `bst`."},
	{Field: "Signature", Flag: "sig-alg", Kind: "signature algorithm", Choices: signatures, Needs: signs, Idle: Dropped, Help: "The signature algorithm. The default fits the key."},
	{Field: "Digest", Flag: "digest-alg", Kind: "digest algorithm", Choices: digests, Needs: signs, Idle: Dropped, Help: "The hash of signed parts. The default is the signature's."},
	{Field: "Cipher", Flag: "cipher", Choices: ciphers, Needs: encrypts, Idle: Dropped, Help: "The cipher. The default is `aes256-gcm`."},
	{Field: "KeyTransport", Flag: "key-transport", Choices: transports, Needs: encrypts, Idle: Dropped, Help: "How the cipher's key is encrypted. The default is `rsa-oaep`."},
	{Field: "InclusivePrefixes", Needs: signs, Idle: Dropped, Help: "The prefixes whose declarations are signed although only text uses them."},
	{Field: "InclusiveCanonicalization", Needs: signs, Help: "Uses Canonical XML 1.0 in place of the exclusive form."},
	{Field: "BareSignature", Needs: sends(wss.Sign), Help: "Makes the Signature a header entry of its own, by default with `x509-data`."},
	{Field: "IncludeCertificate", Help: "Sends the certificate of `key` although nothing is signed."},
	{Field: "DereferenceCertificate", Needs: signs, Help: "Signs the `certificate` through the STR transform, so that it need not be sent."},
	{Field: "AssertionByID", Side: Client, Needs: both(sends(wss.SAML), signs), Idle: Dropped, Help: "Signs an assertion by its own ID, for receivers that lack the STR transform."},
	{Field: "QuoteIssuer", Needs: namesIssuer, Idle: Dropped, Help: "Spells a certificate's issuer as .NET does."},
	{Field: "Lifetime", Needs: sends(wss.Timestamp), Idle: Dropped, Help: "The time until the Timestamp expires. The default is `5m`."},
	{Field: "WholeSeconds", Needs: either(sends(wss.Timestamp, wss.UsernameDigest), has("request.text-nonce")), Help: "Writes times without a fraction."},
	{Field: "TextNonce", Side: Client, Needs: sends(wss.UsernameText, wss.UsernameOnly), Idle: Dropped, Help: "Adds a nonce and the time to the UsernameToken."},
	{Field: "SignatureConfirmation", Side: Server, Help: "Makes a response repeat the request's signatures."},
	{Field: "OmitMustUnderstand", Help: "Leaves `mustUnderstand` off the Security header."},
	{Field: "NumericMustUnderstand", Help: "Writes it as `1` in SOAP 1.2 too."},
	{Field: "SecurityFirst", Help: "Puts the Security header before the other entries."},
	{Field: "AddToHeader", Side: Client, Help: "Adds to a Security header that the request has, and signs its tokens. Only `secure` and `call` do so by default."},
	{Field: "Draft", Choices: []string{"2002/04", "2002/07", "2002/12", "2003/06"}, Help: "Writes the namespaces of that draft of WS-Security."},
	{Field: "Role", Help: "The actor or role at which the Security header is aimed."},
	{Field: "Layout", Choices: layouts, Help: "The order within the Security header. By default the Timestamp is first."},
	{Field: "TLS", Side: Client, Help: "Makes a client refuse any URL but an `https` one."},
}

// Require has the options of a wss.Require.
var Require = Table{
	{Field: "Actions", Required: true, Short: true, Kind: "action", Choices: Actions, Help: "What the message must have, in any order."},
	{Field: "Signed", Needs: requires(wss.Sign, wss.SAML), Help: "The parts that one signature must cover. The default is the Body. A Timestamp must be covered too."},
	{Field: "Encrypted", Needs: requires(wss.Encrypt), Help: "The parts that must arrive encrypted. The default is the Body."},
	{Field: "Endorsed", Side: Server, Needs: requires(wss.Endorse), Help: "The parts that must be endorsed, beside the signature or else the Timestamp."},
	{Field: "HolderSigns", Side: Server, Needs: both(requires(wss.SAML), requires(wss.Sign)), Help: "Demands the signature of the assertion's holder, in place of a trusted one."},
	{Field: "HolderEndorses", Side: Server, Needs: both(requires(wss.SAML), requires(wss.Endorse)), Help: "Demands the same of the endorsement."},
	{Field: "Headers", Help: "The header entries that must be present."},
	{Field: "Elements", Help: "The paths of elements that must be present."},
	{Field: "To", Side: Server, Help: "This service's addresses. A request whose `wsa:To` names another is refused."},
	{Field: "TokenNonce", Side: Server, Needs: requires(wss.UsernameText, wss.UsernameOnly), Help: "Demands a nonce in the UsernameToken."},
	{Field: "TokenCreated", Side: Server, Needs: requires(wss.UsernameText, wss.UsernameOnly), Help: "Demands the time in the UsernameToken."},
	{Field: "Suite", Table: Suite, Help: "Narrows the algorithms that are accepted."},
	{Field: "Layout", Choices: layouts, Help: "Demands that the Timestamp is first or last. `strict` accepts any order."},
	{Field: "TLS", Side: Server, Help: "Refuses a request that did not arrive over TLS."},
	{Field: "ClientCertificate", Side: Server, Help: "Demands a TLS client certificate. It names the caller if no action does."},
	{Field: "InOrder", Needs: both(requires(wss.Sign), requires(wss.Encrypt)), Idle: Dropped, Help: "Demands that the Body was signed and encrypted in the order of `actions`."},
	{Field: "SignatureConfirmation", Side: Client, Help: "Demands that a response repeats the request's signature."},
	{Field: "Role", Help: "A further actor or role whose Security header is checked."},
	{Field: "AllowDrafts", Help: "Reads a Security header in the namespaces of 2002 and 2003."},
	{Field: "AllowBareSignature", Needs: requires(wss.Sign), Help: "Checks a Signature that is a header entry of its own."},
	{Field: "AllowUnsignedTimestamp", Needs: requires(wss.Sign), Help: "Lets the signature leave out the Timestamp. Such a message can be replayed."},
	{Field: "AllowUnsignedFault", Side: Client, Help: "Passes on a fault that is not secured, marked as unauthenticated."},
	{Field: "MaxAge", Help: "How old a message may be. The default is `5m`."},
	{Field: "ClockSkew", Help: "How far in the future a message may be dated. The default is `1m`."},
	{Field: "AllowReplay", Help: "Turns off the memory of nonces and signatures."},
	{Field: "MaxSignatures", Help: "The most signatures in a header. The default is 8."},
	{Field: "MaxReferences", Help: "The most references in a signature. The default is 64."},
	{Field: "MaxTransforms", Help: "The most transforms in a reference. The default is 4."},
}

// Suite has the options of a wss.Suite.
var Suite = Table{
	{Field: "Signatures", Kind: "signature algorithm", Choices: signatures, Help: "The signature algorithms."},
	{Field: "Digests", Kind: "digest algorithm", Choices: digests, Help: "The hashes of signed parts."},
	{Field: "Ciphers", Kind: "cipher", Choices: ciphers, Help: "The ciphers."},
	{Field: "KeyTransports", Kind: "key transport", Choices: transports, Help: "The ways to encrypt a cipher's key."},
}

// Validator has the options of a saml.Validator.
var Validator = Table{
	{Field: "Issuers", Required: true, Help: "Maps each issuer's name to its trust, or to the keys of an issuer."},
	{Field: "Audiences", Help: "This service's names. It is required unless `allow-any-audience` is on."},
	{Field: "AllowAnyAudience", Help: "Accepts assertions that are meant for anyone, or for others."},
	{Field: "Recipients", Help: "This service's addresses, for a confirmation that names one."},
	{Field: "Methods", Kind: "method", Choices: Methods, Help: "The confirmation methods. The default is all but `bearer`."},
	{Field: "Versions", Kind: "version", Choices: names(saml.V11, saml.V20), Help: "The versions of SAML. The default is both."},
	{Field: "MaxAge", Help: "How long after its issue an assertion is accepted at most. The default is `12h`."},
	{Field: "AllowBearerReuse", Needs: acceptsBearer, Idle: Dropped, Help: "Accepts a bearer assertion more than once, from whoever has seen it."},
}

// TrustedIssuer has the options of a saml.TrustedIssuer, whose name is its key.
var TrustedIssuer = Table{
	{Field: "Trust", Required: true, Short: true, Help: "Who may sign under the issuer's name. A CA here lets all its certificates do so."},
	{Field: "Vouchers", Help: "Who may present its `sender-vouches` assertions. The default is nobody."},
	{Field: "GroupAttribute", Help: "The attribute whose values are the caller's groups."},
}

// An Issued is an assertion that a client issues for each call.
type Issued struct {
	Issuer saml.Issuer
	saml.Claims
}

// Issue has the options of an Issued.
var Issue = Table{
	{Field: "Issuer", Required: true, Table: Issuer, Help: "Who issues the assertion."},
	{Field: "Subject", Required: true, Help: "The caller's name."},
	{Field: "SubjectFormat", Help: "The format of that name."},
	{Field: "Audiences", Required: true, Help: "The services that may accept the assertion."},
	{Field: "Method", Choices: Methods, Help: "The confirmation method. The default is `holder-of-key` with a `holder`, and otherwise `bearer`."},
	{Field: "Holder", Help: "The certificate whose key confirms the assertion."},
	{Field: "Recipient", Help: "The only address at which it may be presented."},
	{Field: "NotOnOrAfter", Help: "A date and time that ends it before its lifetime does."},
	{Field: "OneTimeUse", Help: "Has receivers accept it only once."},
	{Field: "Attributes", Table: Attribute, Help: "A list of the caller's attributes."},
}

// Issuer has the options of a saml.Issuer.
var Issuer = Table{
	{Field: "Name", Required: true, Help: "The name by which receivers know the issuer."},
	{Field: "Key", Required: true, Help: "The RSA key that signs the assertion."},
	{Field: "Lifetime", Help: "How long the assertion is valid. The default is `5m`."},
}

// Attribute has the options of a saml.Attribute.
var Attribute = Table{
	{Field: "Name", Required: true, Help: "The attribute's name."},
	{Field: "Values", Help: "Its values."},
	{Field: "NameFormat", Help: "The format of its name."},
	{Field: "FriendlyName", Help: "A name for people to read."},
	{Field: "Extra", Help: "Maps the names of further XML attributes to their values."},
}

var (
	clientHasKey  = asks("signs requests or encrypts responses", policy.NeedKey)
	serverHasKey  = asks("signs responses or encrypts requests", policy.NeedTrust, policy.NeedPeer)
	asksPassword  = asks("asks for a password", policy.NeedPassword)
	asksAssertion = asks("asks for an assertion", policy.NeedAssertion)
)

// Served holds what a server needs to enforce a policy.
type Served struct {
	policy.Credentials
	DenyNameless bool
}

// Policy has the options of a policy.Credentials, or on a server of a Served.
var Policy = Table{
	{Field: "Key", Needs: bySide(clientHasKey, serverHasKey), Idle: Kept, Help: "The key that signs and decrypts."},
	{Field: "DecryptionKey", Needs: bySide(clientHasKey, asks("encrypts requests", policy.NeedPeer)), Help: "The key that decrypts. The default is `key`."},
	{Field: "Trust", Needs: bySide(serverHasKey, clientHasKey), Idle: Kept, Help: "Who may sign for the other side. The default is `peer` alone."},
	{Field: "Peer", Needs: bySide(serverHasKey, clientHasKey), Idle: Kept, Help: "The other side's certificate, to encrypt for."},
	{Field: "Allow", Help: "The weak algorithms to admit, as for `wss`."},
	{Field: "Explain", Help: "Looks for the cause of each refusal, as for `wss`."},
	{Field: "User", Side: Client, Needs: asks("asks for a user", policy.NeedPassword, policy.NeedUser), Idle: Dropped, Help: "The name in the UsernameToken."},
	{Field: "Password", Side: Client, Secret: true, Needs: asksPassword, Idle: Dropped, Help: "The user's password."},
	{Field: "Assertion", Side: Client, Needs: asksAssertion, Idle: Dropped, Help: "The assertion, as for `wss`."},
	{Field: "EndorsingKey", Side: Client, Needs: clientHasKey, Idle: Dropped, Help: "The key that endorses. The default is `key`."},
	{Field: "AllowCleartext", Side: Client, Help: "Sends a password or a bearer assertion without TLS, unless the policy demands HTTPS."},
	{Field: "AllowUnsecuredResponse", Side: Client, Help: "Takes a response that lacks what the policy promises. Only TLS then shows who sent it."},
	{Field: "AllowUnsignedFault", Side: Client, Help: "Passes on a fault that lacks what the policy promises, as for `wss`."},
	{Field: "ClockOffset", Side: Client, Signed: true, Help: "A time to add to the clock."},
	{Field: "SAML", Side: Server, Table: Validator, Needs: asksAssertion, Idle: Dropped, Help: "Which assertions are accepted."},
	{Field: "To", Side: Server, Help: "This service's addresses, as for `wss`."},
	{Field: "AllowOffloadedTLS", Side: Server, Needs: demandsHTTPS, Idle: Dropped, Help: "Takes a plain connection for HTTPS. It is safe only if nothing but a proxy that ends TLS can connect."},
	{Field: "DenyNameless", Side: Server, Help: "Refuses the calls of each operation whose policy names no caller. Without it, such an operation needs a rule."},
}
