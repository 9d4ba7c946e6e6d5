package wss

// KeyReference is the way in which a message names a certificate.
type KeyReference string

// The key references (X.509 Token Profile §3.2). With IssuerSerial, SubjectKeyID
// and Thumbprint, the receiver must already have the certificate.
const (
	// BinarySecurityToken sends the certificate.
	BinarySecurityToken KeyReference = "bst"
	// PKIPath sends the certificate and its chain.
	PKIPath KeyReference = "pkipath"
	// IssuerSerial names the issuer and the serial number.
	IssuerSerial KeyReference = "issuer-serial"
	// SubjectKeyID gives the certificate's subject key identifier.
	SubjectKeyID KeyReference = "ski"
	// Thumbprint gives the SHA-1 of the certificate.
	Thumbprint KeyReference = "thumbprint"
	// X509Data sends the certificate directly in the KeyInfo, as plain XML Signature does.
	X509Data KeyReference = "x509-data"
	// X509DataReference puts that X509Data into a SecurityTokenReference.
	X509DataReference KeyReference = "x509-data-reference"
	// X509Identifier sends the certificate as a KeyIdentifier.
	X509Identifier KeyReference = "x509-identifier"
)

// SignatureAlgorithm names a signature algorithm and its hash.
type SignatureAlgorithm string

// The signature algorithms. Those with SHA-1 need [Legacy].SHA1.
const (
	RSASHA256    SignatureAlgorithm = "rsa-sha256"
	RSASHA384    SignatureAlgorithm = "rsa-sha384"
	RSASHA512    SignatureAlgorithm = "rsa-sha512"
	RSAPSSSHA256 SignatureAlgorithm = "rsa-pss-sha256"
	RSAPSSSHA384 SignatureAlgorithm = "rsa-pss-sha384"
	RSAPSSSHA512 SignatureAlgorithm = "rsa-pss-sha512"
	ECDSASHA256  SignatureAlgorithm = "ecdsa-sha256"
	ECDSASHA384  SignatureAlgorithm = "ecdsa-sha384"
	ECDSASHA512  SignatureAlgorithm = "ecdsa-sha512"
	RSASHA1      SignatureAlgorithm = "rsa-sha1"
	ECDSASHA1    SignatureAlgorithm = "ecdsa-sha1"
)

// DigestAlgorithm names the hash of a signature's references.
type DigestAlgorithm string

// The digest algorithms. SHA1 needs [Legacy].SHA1.
const (
	SHA256 DigestAlgorithm = "sha256"
	SHA384 DigestAlgorithm = "sha384"
	SHA512 DigestAlgorithm = "sha512"
	SHA1   DigestAlgorithm = "sha1"
)

// Cipher names the algorithm that encrypts content.
type Cipher string

// The ciphers. To receive CBC, see [Legacy].UnsignedCBC; TripleDESCBC needs
// [Legacy].TripleDES.
const (
	AES128GCM    Cipher = "aes128-gcm"
	AES192GCM    Cipher = "aes192-gcm"
	AES256GCM    Cipher = "aes256-gcm"
	AES128CBC    Cipher = "aes128-cbc"
	AES192CBC    Cipher = "aes192-cbc"
	AES256CBC    Cipher = "aes256-cbc"
	TripleDESCBC Cipher = "tripledes-cbc"
)

// KeyTransport names the algorithm that encrypts the content's key.
type KeyTransport string

// The key transports.
const (
	// RSAOAEP is rsa-oaep-mgf1p of XML Encryption 1.0, which most peers read.
	RSAOAEP KeyTransport = "rsa-oaep"
	// RSAOAEPSHA256 is rsa-oaep of XML Encryption 1.1, with SHA-256 throughout.
	RSAOAEPSHA256 KeyTransport = "rsa-oaep-sha256"
	// RSA15 needs [Legacy].RSA15.
	RSA15 KeyTransport = "rsa-1_5"
)
