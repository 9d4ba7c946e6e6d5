//go:build interop

package main

import (
	"context"
	"errors"
	"time"

	"github.com/soapauth/soapauth/identity"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/state"
	"github.com/soapauth/soapauth/wsauth/wss"
)

// forgetful lets the replay check run in full on one message again and again.
type forgetful struct{ *state.Memory }

func (f forgetful) Add(ctx context.Context, key string, value []byte, ttl time.Duration) (bool, error) {
	added, err := f.Memory.Add(ctx, key, value, ttl)
	if err == nil {
		_, _, err = f.Take(ctx, key)
	}
	return added, err
}

func ourOperations(dir string, signer *keys.Pair, list string) (map[string]operation, error) {
	const user, password = "alice", "secret"
	actions, actionsErr := wss.ParseActions(list)
	recipient, keyErr := loadPair(dir, "server")
	trust, trustErr := keys.NewTrust(keys.TrustConfig{Certificates: signer.Chain[:1]})
	users, usersErr := identity.NewMemory(identity.User{Name: user, Password: password})
	if err := errors.Join(actionsErr, keyErr, trustErr, usersErr); err != nil {
		return nil, err
	}
	config := wsauth.ModuleConfig{
		Environment:   wsauth.Environment{Handler: identity.CallbackHandler(users), State: forgetful{state.NewMemory(state.MemoryConfig{})}},
		RequestPolicy: &wsauth.MessagePolicy{}, ResponsePolicy: &wsauth.MessagePolicy{},
	}
	client, clientErr := (&wss.Client{
		User: user, Password: password, Key: signer,
		Send: wss.Send{Actions: actions, Recipient: recipient.Chain[0], Cipher: wss.AES128CBC},
	}).Initialize(config)
	// CBC is the peers' default cipher, and they sign before they encrypt.
	server, serverErr := (&wss.Server{
		Key: recipient, Trust: trust, Require: wss.Require{Actions: actions}, Allow: wss.Legacy{UnsignedCBC: true},
	}).Initialize(config)
	ctx := context.Background()
	return map[string]operation{
		secure: onMessage(func(info *wsauth.MessageInfo) (wsauth.Status, error) { return client.SecureRequest(ctx, info, nil) }),
		check: onMessage(func(info *wsauth.MessageInfo) (wsauth.Status, error) {
			return server.ValidateRequest(ctx, info, new(wsauth.Subject), nil)
		}),
	}, errors.Join(clientErr, serverErr)
}

func onMessage(step func(*wsauth.MessageInfo) (wsauth.Status, error)) operation {
	return func(data []byte) ([]byte, error) {
		m, err := soap.Parse(data)
		if err != nil {
			return nil, err
		}
		info := &wsauth.MessageInfo{Request: m}
		if _, err := step(info); err != nil {
			return nil, err
		}
		return info.Request.Bytes(), nil
	}
}
