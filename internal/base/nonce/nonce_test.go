package nonce_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/soapauth/soapauth/internal/base/nonce"
	"github.com/soapauth/soapauth/wsauth/state"
)

func newConfig(now *time.Time) nonce.Config {
	clock := func() time.Time { return *now }
	return nonce.Config{Mechanism: "digest", Realm: "r", Lifetime: time.Minute, Store: state.NewMemory(state.MemoryConfig{Now: clock}), Now: clock}
}

func issue(t testing.TB, i *nonce.Issuer) (string, nonce.Checked) {
	text, err := i.Issue(t.Context(), "answered")
	require.NoError(t, err)
	checked, err := i.Check(t.Context(), text, "other")
	require.NoError(t, err)
	return text, checked
}

func TestNonceKeepsToItsScope(t *testing.T) {
	config := newConfig(new(time.Now()))
	text, _ := issue(t, nonce.NewIssuer(config))
	otherRealm, otherMechanism := config, config
	otherRealm.Realm, otherMechanism.Mechanism = "s", "http-digest"
	for _, c := range []nonce.Config{otherRealm, otherMechanism} {
		_, err := nonce.NewIssuer(c).Check(t.Context(), text, "")
		assert.ErrorIs(t, err, nonce.ErrUnknown)
	}
	replica := nonce.NewIssuer(config)
	_, err := replica.Check(t.Context(), text, "answered")
	assert.ErrorIs(t, err, nonce.ErrReflected)
	_, err = replica.Check(t.Context(), text, "")
	assert.NoError(t, err)
}

func TestEveryDigitIsCovered(t *testing.T) {
	issuer := nonce.NewIssuer(newConfig(new(time.Now())))
	text, _ := issue(t, issuer)
	for i := range text {
		changed := []byte(text)
		if changed[i] = '0'; text[i] == '0' {
			changed[i] = '1'
		}
		_, err := issuer.Check(t.Context(), string(changed), "")
		assert.ErrorIs(t, err, nonce.ErrUnknown)
	}
}

func TestSlowCheckDoesNotOutliveTheRecord(t *testing.T) {
	now := time.Now()
	issuer := nonce.NewIssuer(newConfig(&now))
	_, checked := issue(t, issuer)
	require.NoError(t, issuer.Spend(t.Context(), checked))
	assert.ErrorIs(t, issuer.Spend(t.Context(), checked), nonce.ErrSpent)
	now = now.Add(time.Hour)
	assert.ErrorIs(t, issuer.Spend(t.Context(), checked), nonce.ErrExpired)
}

func TestNoReplicaRevivesASpentNonce(t *testing.T) {
	now := time.Now()
	config := newConfig(&now)
	issuer := nonce.NewIssuer(config)
	text, checked := issue(t, issuer)
	require.NoError(t, issuer.Spend(t.Context(), checked))

	config.Lifetime, config.Now = time.Hour, func() time.Time { return now.Add(-25 * time.Second) }
	patientAndLate := nonce.NewIssuer(config)
	for _, want := range []error{nonce.ErrSpent, nonce.ErrExpired} {
		now = now.Add(80 * time.Second)
		_, err := patientAndLate.Check(t.Context(), text, "")
		assert.ErrorIs(t, err, want)
	}
}

func TestDamagedKeyIsAnOutage(t *testing.T) {
	config := newConfig(new(time.Now()))
	_, err := config.Store.Add(t.Context(), "v1/digest/key", nil, 0)
	require.NoError(t, err)
	_, err = nonce.NewIssuer(config).Issue(t.Context(), "")
	assert.ErrorContains(t, err, "holds no key")
}

// FuzzCheck splices text into a good nonce.
func FuzzCheck(f *testing.F) {
	f.Add("", uint8(0), uint8(0))
	f.Add("a:", uint8(3), uint8(2))
	issuer := nonce.NewIssuer(newConfig(new(time.Now())))
	good, _ := issue(f, issuer)
	f.Fuzz(func(t *testing.T, text string, at, cut uint8) {
		text = good[:min(int(at), len(good))] + text + good[min(int(at)+int(cut), len(good)):]
		_, err := issuer.Check(t.Context(), text, "")
		if text == good {
			assert.NoError(t, err)
		} else {
			assert.ErrorIs(t, err, nonce.ErrUnknown)
		}
	})
}

func TestEachCountServesOnce(t *testing.T) {
	issuer := nonce.NewIssuer(newConfig(new(time.Now())))
	text, _ := issue(t, issuer)
	for _, count := range []uint32{2, 1, 0x10} {
		checked, err := issuer.CheckCount(t.Context(), text, count)
		require.NoError(t, err)
		require.NoError(t, issuer.Spend(t.Context(), checked))
		assert.ErrorIs(t, issuer.Spend(t.Context(), checked), nonce.ErrSpent)
		_, err = issuer.CheckCount(t.Context(), text, count)
		assert.ErrorIs(t, err, nonce.ErrSpent)
	}
}
