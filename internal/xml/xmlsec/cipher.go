package xmlsec

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/rand"
	"fmt"
)

// The sizes of XML Encryption 1.1 §5.2.4.
const (
	gcmIVSize  = 12
	gcmTagSize = 16
)

// Cipher is the EncryptionMethod of an EncryptedData.
type Cipher struct {
	Algorithm
	KeySize int // in bytes
	// CBC marks a cipher that does not authenticate. It is a padding oracle
	// unless a signature over the ciphertext is verified first.
	CBC      bool
	newBlock func(key []byte) (cipher.Block, error)
}

var ciphers = []Cipher{
	{Algorithm{"aes128-gcm", xenc11 + "aes128-gcm", false}, 16, false, aes.NewCipher},
	{Algorithm{"aes192-gcm", xenc11 + "aes192-gcm", false}, 24, false, aes.NewCipher},
	{Algorithm{"aes256-gcm", xenc11 + "aes256-gcm", false}, 32, false, aes.NewCipher},
	{Algorithm{"aes128-cbc", xenc + "aes128-cbc", false}, 16, true, aes.NewCipher},
	{Algorithm{"aes192-cbc", xenc + "aes192-cbc", false}, 24, true, aes.NewCipher},
	{Algorithm{"aes256-cbc", xenc + "aes256-cbc", false}, 32, true, aes.NewCipher},
	{Algorithm{"tripledes-cbc", xenc + "tripledes-cbc", true}, 24, true, des.NewTripleDESCipher},
}

// CipherByURI looks up the EncryptionMethod of an EncryptedData.
func CipherByURI(uri string) (Cipher, bool) { return byURI(ciphers, uri) }

// CipherByName looks up one of CipherNames.
func CipherByName(name string) (Cipher, bool) { return byName(ciphers, name) }

// CipherNames lists the short names, such as aes256-gcm, aes128-cbc and tripledes-cbc.
func CipherNames() []string { return names(ciphers) }

// NewKey returns a random key.
func (c Cipher) NewKey() []byte { return randomBytes(c.KeySize, c.KeySize) }

func randomBytes(length, capacity int) []byte {
	b := make([]byte, length, capacity)
	_, _ = rand.Read(b) // it never fails
	return b
}

func (c Cipher) block(key []byte) (cipher.Block, error) {
	if len(key) != c.KeySize || c.newBlock == nil {
		return nil, fmt.Errorf("%w: %s with a key of %d bytes", ErrKeyType, c.Name, len(key))
	}
	return c.newBlock(key)
}

// Encrypt returns the CipherValue, not yet in Base64: a random IV, the
// ciphertext, and for GCM the tag. It reads plaintext in place.
func (c Cipher) Encrypt(key, plaintext []byte) ([]byte, error) {
	block, err := c.block(key)
	if err != nil {
		return nil, err
	}
	if c.CBC {
		return encryptCBC(block, plaintext), nil
	}
	gcm, err := cipher.NewGCM(block)
	if err != nil {
		return nil, err
	}
	iv := randomBytes(gcmIVSize, gcmIVSize+len(plaintext)+gcmTagSize)
	return gcm.Seal(iv, iv, plaintext, nil), nil
}

// encryptCBC pads as PKCS#7 does, which every peer reads.
func encryptCBC(block cipher.Block, plaintext []byte) []byte {
	size := block.BlockSize()
	whole := len(plaintext) - len(plaintext)%size
	out := randomBytes(size, size+whole+size)
	mode := cipher.NewCBCEncrypter(block, out)
	out = out[:cap(out)]
	mode.CryptBlocks(out[size:], plaintext[:whole])
	last := out[size+whole:]
	used := copy(last, plaintext[whole:])
	for i := used; i < size; i++ {
		last[i] = byte(size - used)
	}
	mode.CryptBlocks(last, last)
	return out
}

// Decrypt decrypts a CipherValue in place: it overwrites value, even when it
// fails, and returns a part of it. The only error is ErrDecrypt.
func (c Cipher) Decrypt(key, value []byte) ([]byte, error) {
	block, err := c.block(key)
	if err != nil {
		return nil, ErrDecrypt
	}
	if c.CBC {
		return decryptCBC(block, value)
	}
	gcm, err := cipher.NewGCM(block)
	if err != nil || len(value) < gcmIVSize+gcmTagSize {
		return nil, ErrDecrypt
	}
	iv, sealed := value[:gcmIVSize], value[gcmIVSize:]
	plaintext, err := gcm.Open(sealed[:0], iv, sealed, nil)
	if err != nil {
		return nil, ErrDecrypt
	}
	return plaintext, nil
}

// decryptCBC reads only the last byte of the padding (XML Encryption 1.1 §5.2.1).
func decryptCBC(block cipher.Block, value []byte) ([]byte, error) {
	size := block.BlockSize()
	if len(value) < 2*size || len(value)%size != 0 {
		return nil, ErrDecrypt
	}
	iv, text := value[:size], value[size:]
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(text, text)
	padding := int(text[len(text)-1])
	if padding == 0 || padding > size {
		return nil, ErrDecrypt
	}
	return text[:len(text)-padding], nil
}
