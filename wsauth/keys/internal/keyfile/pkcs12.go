package keyfile

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"software.sslmate.com/src/go-pkcs12"
)

const (
	oidSignedData    = "1.2.840.113549.1.7.2"
	oidFriendlyName  = "1.2.840.113549.1.9.20"
	oidLocalKeyID    = "1.2.840.113549.1.9.21"
	oidTrustedByJava = "2.16.840.1.113894.746875.1.1"

	convertPKCS12 = "convert it: openssl pkcs12 -legacy -in FILE -aes256 -out new.pem"
)

var (
	oidData          = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 1}
	oidEncryptedData = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 6}
	oidKeyBag        = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 12, 10, 1, 1}
	oidShroudedBag   = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 12, 10, 1, 2}
	oidCertBag       = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 12, 10, 1, 3}
	oidCRLBag        = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 12, 10, 1, 4}
	oidNestedBag     = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 12, 10, 1, 6}
)

// The structures of RFC 7292 section 4.
type (
	pfx struct {
		Version int
		Safes   octets
		MAC     macData `asn1:"optional"`
	}
	macData struct {
		Digest struct {
			Algorithm pkix.AlgorithmIdentifier
			Value     []byte
		}
		Salt       []byte
		Iterations int `asn1:"optional,default:1"`
	}
	// octets is a ContentInfo of data, a CertBag or a CRLBag.
	octets struct {
		Type  asn1.ObjectIdentifier
		Value []byte `asn1:"explicit,tag:0"`
	}
	// typed is a SafeBag, or any ContentInfo.
	typed struct {
		Type       asn1.ObjectIdentifier
		Value      asn1.RawValue `asn1:"tag:0"`
		Attributes []attribute   `asn1:"optional,set"`
	}
	attribute struct {
		Type   asn1.ObjectIdentifier
		Values asn1.RawValue
	}
	encryptedData struct {
		Version int
		Content struct {
			Type      asn1.ObjectIdentifier
			Algorithm pkix.AlgorithmIdentifier
			Data      asn1.RawValue `asn1:"tag:0"`
		}
	}
)

// readPKCS12 walks the file itself, because the library reads neither BER nor
// several keys, and bounds no work. The library does the MAC and the old ciphers.
func (r *reader) readPKCS12(data []byte) error {
	store := &reader{password: r.password, work: r.work}
	if err := store.readPFX(data); err != nil {
		return advise(err, convertPKCS12)
	}
	r.work, r.Keystore = store.work, true
	for _, cert := range store.Certificates {
		cert.ChainOnly = cert.ChainOnly && len(store.Keys) > 0
		r.Certificates = append(r.Certificates, cert)
	}
	for i, key := range store.Keys {
		if key.Alias == "" {
			key.Alias = strconv.Itoa(i + 1) // as keytool lists it
		}
		r.Keys = append(r.Keys, key)
	}
	r.CRLs = append(r.CRLs, store.CRLs...)
	return nil
}

func (r *reader) readPFX(data []byte) error {
	var file pfx
	if unmarshal(data, &file) != nil || !file.Safes.Type.Equal(oidData) {
		return errors.New("the PKCS#12 file is damaged, or is not protected by a password")
	}
	var safes []typed
	if err := unmarshal(file.Safes.Value, &safes); err != nil {
		return err
	}
	// All work is counted before any is done.
	steps := make([]func() error, len(safes))
	for i, safe := range safes {
		var err error
		if steps[i], err = r.planSafe(safe); err != nil {
			return err
		}
	}
	hasMAC := file.MAC.Digest.Algorithm.Algorithm != nil
	if hasMAC {
		if err := r.checkMAC(file); err != nil {
			return err
		}
	}
	// ownPassword explains a failure to decrypt after the MAC has passed.
	ownPassword := func(err error) error {
		if hasMAC && errors.Is(err, ErrPassword) {
			return fmt.Errorf("%w: the content has a password of its own; with that one, %s -nomacver", err, convertPKCS12)
		}
		return err
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return ownPassword(err)
		}
	}
	for i, key := range r.Keys {
		r.Keys[i].Open = func() (any, error) {
			private, err := key.Open()
			return private, advise(ownPassword(err), convertPKCS12)
		}
	}
	return nil
}

// checkMAC asks the library, which has no function for that alone and may go on to
// fail on the content. The MAC is good if the library refuses a false one, and not this.
func (r *reader) checkMAC(file pfx) error {
	if err := r.work.spend(max(1, file.MAC.Iterations)); err != nil { // PBMAC1 may leave it at 0.
		return err
	}
	if algorithm := file.MAC.Digest.Algorithm; algorithm.Algorithm.String() == oidPBMAC1 {
		if _, err := parseScheme(algorithm, &r.work); err != nil {
			return err
		}
	}
	if _, err := pkcs12.DecodeTrustStore(marshal(file), r.password); errors.Is(err, pkcs12.ErrIncorrectPassword) {
		return ErrPassword
	}
	file.MAC.Digest.Value = nil
	if _, err := pkcs12.DecodeTrustStore(marshal(file), r.password); !errors.Is(err, pkcs12.ErrIncorrectPassword) {
		return fmt.Errorf("the MAC cannot be checked: %w", err)
	}
	return nil
}

// planSafe counts the work of a safe, and returns the function that reads it.
func (r *reader) planSafe(safe typed) (func() error, error) {
	if safe.Type.Equal(oidData) {
		var bags []byte
		err := unmarshal(safe.Value.Bytes, &bags)
		return func() error { return r.readBags(bags) }, err
	}
	var encrypted encryptedData
	if !safe.Type.Equal(oidEncryptedData) || unmarshal(safe.Value.Bytes, &encrypted) != nil {
		return nil, errors.New("a part of the PKCS#12 file is damaged, or is not protected by a password")
	}
	data := encrypted.Content.Data.Bytes
	if encrypted.Content.Data.IsCompound { // an octet string in pieces, under another tag
		if err := unmarshal(encode(constructed|asn1.TagOctetString, data), &data); err != nil {
			return nil, err
		}
		encrypted.Content.Data = asn1.RawValue{Class: asn1.ClassContextSpecific, Bytes: data}
	}
	s, err := parseScheme(encrypted.Content.Algorithm, &r.work)
	return func() error {
		if !s.complete() {
			return r.readLegacySafe(wrap(oidEncryptedData, marshal(encrypted)))
		}
		bags, err := s.decrypt(data, r.password)
		if err != nil {
			return err
		}
		return r.readBags(bags)
	}, err
}

func (r *reader) readBags(data []byte) error {
	var bags []typed
	if err := unmarshal(data, &bags); err != nil {
		return err
	}
	for _, bag := range bags {
		value := bag.Value.Bytes
		var inner octets
		if bag.Type.Equal(oidCertBag) || bag.Type.Equal(oidCRLBag) {
			if err := unmarshal(value, &inner); err != nil {
				return err
			}
		}
		switch {
		case bag.Type.Equal(oidKeyBag):
			r.addKey(bag.alias(), func() (any, error) { return parseKey(value) })
		case bag.Type.Equal(oidShroudedBag):
			r.addKey(bag.alias(), func() (any, error) { return r.decryptPKCS8(value) })
		case bag.Type.Equal(oidCertBag):
			isEntry := bag.attribute(oidLocalKeyID) != nil || bag.attribute(oidTrustedByJava) != nil
			r.Certificates = append(r.Certificates, Certificate{DER: inner.Value, Alias: bag.alias(), ChainOnly: !isEntry})
		case bag.Type.Equal(oidCRLBag):
			r.CRLs = append(r.CRLs, inner.Value)
		case bag.Type.Equal(oidNestedBag): // maxDepth bounds this
			if err := r.readBags(value); err != nil {
				return err
			}
		}
	}
	return nil
}

// attribute returns the DER of its values, or nil.
func (bag typed) attribute(id string) []byte {
	i := slices.IndexFunc(bag.Attributes, func(a attribute) bool { return a.Type.String() == id })
	if i < 0 {
		return nil
	}
	return bag.Attributes[i].Values.Bytes
}

func (bag typed) alias() string {
	var name string
	if unmarshal(bag.attribute(oidFriendlyName), &name) != nil {
		return ""
	}
	return name
}
