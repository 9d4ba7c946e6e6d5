package wss

import (
	"crypto/x509"
	"fmt"
	"log/slog"
	"time"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// Client is the module that secures requests and checks responses. At least one
// of Send and Require must list an action, or demand TLS or headers.
type Client struct {
	// User is the name in a UsernameToken. If it is empty, a
	// [wsauth.NameCallback] asks for it.
	User string
	// Password is never printed or marshaled. If it is empty, a
	// [wsauth.PasswordCallback] asks for it.
	Password string `json:"-"`
	// HashPassword makes SHA-1(password) the secret of a UsernameDigest.
	HashPassword bool
	// AllowCleartext sends a text password or a bearer assertion that is not
	// encrypted, without TLS, to hosts beyond loopback.
	AllowCleartext bool

	// Key signs requests and decrypts responses. If it is nil, a
	// [wsauth.PrivateKeyCallback] asks for it.
	Key keys.Source `json:"-"`
	// DecryptionKey decrypts responses in place of Key.
	DecryptionKey keys.Source `json:"-"`
	// Trust says who may sign a response. If it is nil, a
	// [wsauth.TrustStoreCallback] and a [wsauth.CertStoreCallback] ask once.
	Trust *keys.Trust `json:"-"`
	// EndorsingKey makes the signature of Endorse. Nil means Key.
	EndorsingKey keys.Source `json:"-"`
	// Assertion supplies what the action SAML sends. A key that a holder-of-key
	// assertion names signs under the assertion's name, whatever KeyReference says.
	Assertion saml.Source `json:"-"`

	// Send says how to secure requests.
	Send Send
	// Require says what a response must have. With no actions, its Security
	// header establishes nothing, and is removed unless it holds a key or ciphertext.
	Require Require
	// Allow admits weak algorithms, in both directions.
	Allow Legacy
	// ClockOffset is added to the clock, to follow a server whose own is wrong.
	ClockOffset time.Duration
	// Explain does the costly work behind a full [Explain], and keeps the
	// content of a part that failed. It is meant for debugging.
	Explain bool
}

// Format keeps the password and the key out of printed values.
func (c Client) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "wss.Client(user %q, sends %v, requires %v)", c.User, c.Send.Actions, c.Require.Actions)
}

// LogValue keeps the password and the key out of logs.
func (c Client) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// Server is the module that checks requests and secures responses. At least one
// of Require and Send must list an action, or demand TLS or headers. Passwords
// are checked by the runtime's identity store.
type Server struct {
	// HashPassword makes SHA-1(password) the secret of a UsernameDigest.
	HashPassword bool

	// Key decrypts requests and signs responses. If it is nil, a
	// [wsauth.PrivateKeyCallback] asks for it.
	Key keys.Source `json:"-"`
	// DecryptionKey decrypts requests in place of Key.
	DecryptionKey keys.Source `json:"-"`
	// Trust says who may sign a request. If it is nil, a
	// [wsauth.TrustStoreCallback] and a [wsauth.CertStoreCallback] ask once.
	Trust *keys.Trust `json:"-"`
	// EndorsingTrust says who may endorse a request. Nil means Trust.
	EndorsingTrust *keys.Trust `json:"-"`
	// SAML says which assertions the action SAML accepts. A holder's or voucher's
	// signature must cover Require.Signed, and needs neither Sign nor Trust.
	SAML saml.Validator

	// Require says what a request must have. With no actions, its Security
	// header is removed unread and establishes nothing.
	Require Require
	// Send says how to secure responses. With no actions they go as they are.
	Send Send
	// Allow admits weak algorithms, in both directions.
	Allow Legacy
	// Explain does the costly work behind a full [Explain], for anyone who can
	// reach the server. The peer learns no more, but it is meant for debugging.
	Explain bool
}

// Format keeps the key out of printed values.
func (s Server) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "wss.Server(requires %v, sends %v)", s.Require.Actions, s.Send.Actions)
}

// LogValue keeps the key out of logs.
func (s Server) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }

// Send says how to secure a message. Only Actions must be set.
type Send struct {
	// Actions lists the steps. Sign and Encrypt apply in the order given. The
	// Timestamp and the tokens precede both, wherever they are listed, and
	// Endorse follows Sign.
	Actions []Action
	// Signed selects what Sign covers, of the parts that the message has. The
	// default is the Body, the Timestamp, the UsernameToken, the assertion,
	// WS-Addressing and the headers that are encrypted.
	Signed Parts
	// Encrypted selects what Encrypt covers, of the parts that the message has.
	// The default is the Body's content.
	Encrypted Parts
	// Endorsed selects what Endorse covers, beside the signature of Sign or,
	// without that, the Timestamp.
	Endorsed Parts
	// Recipient is the certificate to encrypt for. On a server, nil means the
	// request's signer.
	Recipient *x509.Certificate

	// KeyReference names the signer. The default is BinarySecurityToken.
	KeyReference KeyReference
	// RecipientReference names the recipient. The default is IssuerSerial.
	RecipientReference KeyReference
	// EndorsingReference names the endorser. The default is BinarySecurityToken.
	EndorsingReference KeyReference
	// AssertionByID signs an assertion by its own id, for receivers that lack the
	// STR Dereference Transform.
	AssertionByID bool
	// IncludeCertificate sends that of Key in a BinarySecurityToken although nothing
	// is signed. It proves nothing, but some policies ask for it.
	IncludeCertificate bool
	// DereferenceCertificate signs the Certificate through the STR Dereference
	// Transform, so that one which is only named need not be sent.
	DereferenceCertificate bool
	// QuoteIssuer spells an issuer as .NET does, O="Entrust, Inc.", and not as
	// RFC 4514 does, O=Entrust\, Inc.
	QuoteIssuer bool

	// Signature defaults to RSASHA256, or to ECDSA with the hash that fits the curve.
	Signature SignatureAlgorithm
	// Digest defaults to the hash of Signature.
	Digest DigestAlgorithm
	// InclusivePrefixes is the PrefixList of each reference and of the SignedInfo:
	// the prefixes whose declarations are signed although only text uses them. Those
	// of xsi:type are added for you. "#default" names the default namespace.
	InclusivePrefixes []string
	// InclusiveCanonicalization uses Canonical XML 1.0 in place of the exclusive
	// form. The signature then breaks if anyone declares a namespace around a part.
	InclusiveCanonicalization bool
	// Cipher defaults to AES256GCM.
	Cipher Cipher
	// KeyTransport defaults to RSAOAEP.
	KeyTransport KeyTransport

	// Lifetime is the time from a Timestamp's Created to its Expires. The
	// default is five minutes.
	Lifetime time.Duration
	// WholeSeconds writes times without a fraction.
	WholeSeconds bool
	// TextNonce adds a nonce and the time to a UsernameText or UsernameOnly token.
	TextNonce bool
	// SignatureConfirmation makes a server repeat the request's signatures in
	// its response, and sign them if it signs.
	SignatureConfirmation bool
	// OmitMustUnderstand leaves that attribute off the Security header.
	OmitMustUnderstand bool
	// NumericMustUnderstand writes it as "1" in SOAP 1.2 too, where the default is "true".
	NumericMustUnderstand bool
	// SecurityFirst puts the Security header before the other entries.
	SecurityFirst bool
	// AddToHeader lets a client add to a Security header that a request already
	// has, and sign and encrypt its tokens as its own. Set it only if you trust
	// whoever made the request. Without it, only an empty header may be there.
	AddToHeader bool
	// BareSignature makes the Signature a header entry of its own. The default
	// KeyReference is then X509Data.
	BareSignature bool
	// Draft writes the namespaces of a draft of WS-Security: "2002/04", "2002/07",
	// "2002/12" or "2003/06".
	Draft string
	// Role aims the Security header at an actor or role. The default is the
	// ultimate receiver.
	Role string
	// Layout orders the Security header. By default the Timestamp is first.
	Layout Layout
	// TLS makes a client refuse any URL but https, on loopback too. A client
	// certificate is for its http.Transport to present.
	TLS bool
}

// Require says what a received message must have. Only Actions must be set.
type Require struct {
	// Actions lists what must be there, in any order. A UsernameToken of a kind
	// that is not listed is refused.
	Actions []Action
	// Signed selects what one signature must cover. The default is the Body.
	// Whatever it selects, the header's Timestamp must be covered if there is one.
	Signed Parts
	// Encrypted selects what must arrive encrypted. The default is the Body's
	// content.
	Encrypted Parts
	// Endorsed selects what Endorse must cover, beside the signature of Sign or,
	// without that, the Timestamp. If no other action names the caller, the
	// endorser is the caller.
	Endorsed Parts
	// HolderSigns and HolderEndorses demand that the signature of Sign, or of
	// Endorse, is by the key of a holder-of-key assertion, in place of a trusted one.
	HolderSigns, HolderEndorses bool
	// Headers names header entries that must be present. An empty Local is met by
	// any entry in the namespace.
	Headers []soap.QName
	// Elements lists paths, as in Parts, that must each name at least one element.
	Elements []string
	// To lists a server's own addresses. A request whose wsa:To names another is
	// refused, so that one signed for another service can't be passed on to this
	// one. A request with no To, or the anonymous one, passes.
	To []string
	// TokenNonce and TokenCreated demand that a UsernameText token has a Nonce,
	// or a Created. A UsernameDigest always needs both.
	TokenNonce, TokenCreated bool
	// Suite narrows the algorithms that are accepted.
	Suite Suite
	// Layout TimestampFirst or TimestampLast demands that place. With any other,
	// every order is accepted.
	Layout Layout
	// TLS makes a server refuse a request that did not reach it over TLS.
	TLS bool
	// ClientCertificate demands TLS with a client certificate that the
	// http.Server verified. If no action names the caller, it is the caller.
	ClientCertificate bool
	// InOrder demands that the Body was signed and encrypted in the order of Actions.
	InOrder bool
	// SignatureConfirmation makes a client demand that the response repeat the
	// request's signature, which ties the two together.
	SignatureConfirmation bool

	// Role is an actor or role that we play beside the ultimate receiver's. Of two
	// Security headers, the one for Role is checked, and the other removed unread.
	Role string
	// AllowDrafts reads a Security header in the namespaces of 2002 and 2003.
	AllowDrafts bool
	// AllowBareSignature checks a Signature that is a header entry of its own.
	AllowBareSignature bool
	// AllowUnsignedTimestamp lets the signature of Sign leave out the Timestamp.
	// Whoever has seen such a message can send it again at any time.
	AllowUnsignedTimestamp bool
	// AllowUnsignedFault makes a client pass on a fault that lacks the required
	// protection, without its headers. Anyone on the way may have made it: see
	// Result.UnauthenticatedFault.
	AllowUnsignedFault bool

	// MaxAge is how long after its Created a Timestamp or UsernameToken is
	// accepted. The default is five minutes.
	MaxAge time.Duration
	// ClockSkew is how far in the future Created may be. The default is a minute.
	ClockSkew time.Duration
	// AllowReplay turns off the memory of nonces and signatures, but not of assertions.
	AllowReplay bool

	// MaxSignatures, MaxReferences and MaxTransforms bound the signatures in a
	// header, the references in each, and the transforms in each of those. The
	// defaults are 8, 64 and 4.
	MaxSignatures, MaxReferences, MaxTransforms int
}

// Parts selects parts of a message. The zero value selects the default of the
// field that holds it; any other selects only what it names. A header that the
// message lacks is passed over, but all entries of a selected name count.
type Parts struct {
	// Body is the Body element to a signature, and its content to encryption.
	Body bool
	// Timestamp and UsernameToken are those of the Security header.
	Timestamp, UsernameToken bool
	// Assertion is the SAML assertion of the Security header.
	Assertion bool
	// Certificate is the signer's BinarySecurityToken, or the assertion that gives
	// its key. It can only be signed, and is then sent whatever the KeyReference.
	Certificate bool
	// Signature is the signature itself. It can only be encrypted or endorsed.
	Signature bool
	// Addressing is every WS-Addressing header.
	Addressing bool
	// Headers names header entries. An empty Local selects the whole namespace.
	Headers []soap.QName
	// Elements lists paths such as "Body/{urn:shop}order/total". A path begins with
	// "Body/", "Header/" or, for any depth, "//". A step without braces is in no
	// namespace. To encrypt only what an element holds, end with "/node()".
	// All elements that a path names count, and a path that names none is passed over.
	Elements []string
}

// Layout is the order within a Security header (WS-SecurityPolicy §6.7).
type Layout string

// The layouts.
const (
	// Strict puts each token and signed element before the signature that uses it.
	Strict Layout = "strict"
	// TimestampFirst puts the Timestamp, which can't be encrypted then, first.
	TimestampFirst Layout = "timestamp-first"
	// TimestampLast puts it last.
	TimestampLast Layout = "timestamp-last"
)

// Suite lists the only algorithms that a message may use. An empty list leaves
// its kind unrestricted, and a weak algorithm still needs its [Legacy] option.
// It does not apply to an issuer's signature within an assertion.
type Suite struct {
	Signatures    []SignatureAlgorithm
	Digests       []DigestAlgorithm
	Ciphers       []Cipher
	KeyTransports []KeyTransport
}

// Legacy admits weak algorithms, each by name. The zero value admits none.
type Legacy struct {
	// SHA1 admits SHA-1 in a signature and its digests.
	SHA1 bool
	// RSA1024 admits RSA keys of 1,024 to 2,047 bits.
	RSA1024 bool
	// RSA15 admits RSA PKCS#1 v1.5 key transport.
	RSA15 bool
	// UnsignedCBC decrypts CBC that no verified signature covers, as when an old
	// peer signs and then encrypts. That is open to a padding oracle.
	UnsignedCBC bool
	// TripleDES admits that cipher.
	TripleDES bool
}
