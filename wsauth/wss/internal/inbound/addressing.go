package inbound

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/wsauth"
	"github.com/soapauth/soapauth/wsauth/wss/internal/cause"
	"github.com/soapauth/soapauth/wsauth/wss/internal/evidence"
)

// CheckTo refuses a request that is addressed to another endpoint.
func (s *Settings) CheckTo(m *envelope.Message) error {
	if err := addressing.CheckTo(m, s.To); err != nil {
		return cause.Advise(fmt.Errorf("%w: %w", cause.ErrWrongEndpoint, err), "if that is this service, add it to Require.To")
	}
	return nil
}

func (r *receiver) checkAddressing() error {
	if err := r.CheckTo(&r.view.Message); err != nil {
		return err
	}
	if id := r.call.MessageID; id != "" {
		if err := addressing.CheckReply(&r.view.Message, id); err != nil && !errors.Is(err, addressing.ErrNoReply) {
			return fmt.Errorf("%w: %w", wsauth.ErrReplay, err)
		}
	}
	return r.checkSecondReply()
}

// checkSecondReply refuses a second RelatesTo for a reply beside a signed one.
// Those of other relationships may repeat.
func (r *receiver) checkSecondReply() error {
	if len(r.signatures) == 0 {
		return nil
	}
	replies, err := addressing.Replies(&r.view.Message)
	if err != nil {
		return cause.Malformed("%w: %w", xmlscan.ErrLimit, err)
	}
	for i, entry := range r.view.Message.Headers() {
		if len(replies) > 1 && slices.Contains(replies, entry) && r.found.IsSigned(evidence.EntryAt(i)) {
			return fmt.Errorf("%w: a second RelatesTo for a reply, beside a signed one", cause.ErrNotSigned)
		}
	}
	return nil
}
