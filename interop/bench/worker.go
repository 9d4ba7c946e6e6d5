//go:build interop

package main

import (
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/soapauth/soapauth/internal/auth/testpki"
	"github.com/soapauth/soapauth/internal/test/digestcalls"
	"github.com/soapauth/soapauth/wsauth/keys"
)

// An operation takes a message from bytes to bytes.
type operation func([]byte) ([]byte, error)

// work takes KEYS JOB [PEER VERB ACTIONS], and any envelope as a file on stdin.
func work(args []string) error {
	if len(args) != 2 && len(args) != 5 {
		return errors.New("a worker takes KEYS JOB [PEER VERB ACTIONS]")
	}
	dir, job := args[0], args[1]
	if len(args) == 5 {
		err := workOnEnvelope(dir, job, args[2], args[3], args[4])
		if errors.Is(err, errUnable) {
			os.Exit(unable)
		}
		return err
	}
	if job == "calls" {
		bare, wrapped, roundTrips, err := digestcalls.Measure(2 * time.Second)
		return report([]float64{bare, wrapped, roundTrips}, err)
	}
	pair, err := signingPair(dir, job == "bare-ecdsa")
	if err != nil {
		return err
	}
	perSecond, err := rate(func(digest []byte) ([]byte, error) { return pair.Key.Sign(rand.Reader, digest, crypto.SHA256) }, make([]byte, sha256.Size))
	return report([]float64{perSecond}, err)
}

func workOnEnvelope(dir, job, peer, verb, actions string) error {
	pair, err := signingPair(dir, peer == usECDSA)
	if err != nil {
		return err
	}
	var operations map[string]operation
	if peer == goxmldsig {
		operations, err = goxmldsigOperations(pair)
	} else {
		operations, err = ourOperations(dir, pair, actions)
	}
	if err != nil {
		return err
	}
	data, err := readStdin()
	if err != nil {
		return err
	}
	if job == "once" {
		if data, err = operations[verb](data); err == nil {
			_, err = os.Stdout.Write(data)
		}
		return err
	}
	if verb == check {
		if data, err = operations[secure](data); err != nil {
			return err
		}
	}
	return report(rate(operations[verb], data))
}

func readStdin() ([]byte, error) {
	info, err := os.Stdin.Stat()
	if err != nil {
		return nil, err
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(os.Stdin, data)
	return data, err
}

func loadPair(dir, name string) (*keys.Pair, error) {
	return keys.Load(filepath.Join(dir, name+".pem"), filepath.Join(dir, name+".key"))
}

func signingPair(dir string, ecdsa bool) (*keys.Pair, error) {
	if ecdsa {
		return testpki.SelfSigned("client", testpki.ECDSA()).Pair(), nil
	}
	return loadPair(dir, "client")
}

func report(result any, err error) error {
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(result)
}

// rate warms up for a second and then times one, as the peers' drivers do.
func rate(op operation, input []byte) (perSecond float64, err error) {
	for range 2 {
		start, count := time.Now(), 0
		for ; time.Since(start) < time.Second; count++ {
			if _, err := op(input); err != nil {
				return 0, fmt.Errorf("message %d: %w", count+1, err)
			}
		}
		perSecond = float64(count) / time.Since(start).Seconds()
	}
	return perSecond, nil
}
