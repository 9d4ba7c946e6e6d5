package soap

import (
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
)

// A namespace is sent once, but repeated wherever a name is reported. These keep
// a small message from causing a huge fault or log record.
const (
	maxDeclaration   = 2048
	maxNotUnderstood = 64
)

// Limits bound what a message may cost. A field that is zero or negative takes
// its default.
type Limits struct {
	// Envelope is the size of the envelope in bytes, after decompression and
	// conversion to UTF-8. The default is 32 MiB, and the most is 2 GiB. An
	// envelope may have one id attribute for each 64 bytes of this limit.
	Envelope int64
	// Header is the size of the Header element in bytes. The default is 1 MiB.
	Header int64
	// BodyEntries is the number of children of the Body. The default is 100,000.
	BodyEntries int
	// Depth is how deep elements nest, the Envelope included. The default is 256.
	Depth int
	// Attributes is the number of attributes on one element, namespace
	// declarations included. The default is 1,024.
	Attributes int
	// Namespaces is the number of namespace declarations on an element and its
	// ancestors. The default is 1,024. The prefix and URI of each may have
	// 2,048 bytes together.
	Namespaces int
	// Parts is the number of MIME parts. The default is 1,000.
	Parts int
	// PartsSize is the total size of the MIME parts in bytes. The default is 1 GiB.
	PartsSize int64
	// SpoolAfter is how many bytes of attachments stay in memory before the rest
	// goes to a temporary file. The default is 4 MiB.
	SpoolAfter int64
}

func (l Limits) withDefaults() Limits {
	return Limits{
		Envelope:    positiveOr(l.Envelope, 32<<20),
		Header:      positiveOr(l.Header, 1<<20),
		BodyEntries: positiveOr(l.BodyEntries, 100_000),
		Depth:       positiveOr(l.Depth, 256),
		Attributes:  positiveOr(l.Attributes, 1024),
		Namespaces:  positiveOr(l.Namespaces, 1024),
		Parts:       positiveOr(l.Parts, 1000),
		PartsSize:   positiveOr(l.PartsSize, 1<<30),
		SpoolAfter:  positiveOr(l.SpoolAfter, 4<<20),
	}
}

func positiveOr[N int | int64](value, fallback N) N {
	if value > 0 {
		return value
	}
	return fallback
}

func (l Limits) forEnvelope() envelope.Limits {
	l = l.withDefaults()
	return envelope.Limits{
		Envelope:    l.Envelope,
		Header:      l.Header,
		BodyEntries: l.BodyEntries,
		XML:         xmlscan.Limits{Depth: l.Depth, Attributes: l.Attributes, Namespaces: l.Namespaces, Declaration: maxDeclaration},
	}
}
