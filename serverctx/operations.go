package serverctx

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/soapauth/soapauth/internal/base/excerpt"
	"github.com/soapauth/soapauth/internal/xml/addressing"
	"github.com/soapauth/soapauth/internal/xml/envelope"
	"github.com/soapauth/soapauth/internal/xml/xmlscan"
	"github.com/soapauth/soapauth/soap"
)

// Causes of refusals that concern the operation, for errors.Is.
var (
	// ErrUnknownOperation: a Body child has no rule.
	ErrUnknownOperation = errors.New("unknown operation")
	// ErrActionMismatch: the action does not belong to the Body's operation.
	ErrActionMismatch = errors.New("the action does not match the Body")
	// ErrNotUnderstood: a mustUnderstand header entry was left over.
	ErrNotUnderstood = errors.New("header not understood")
)

const xmlEncNamespace = "http://www.w3.org/2001/04/xmlenc#"

// operationTable finds the rule for each Body child.
type operationTable struct {
	byName      map[soap.QName]*Operation
	byAction    map[string][]*Operation
	byLocalName map[string][]*Operation // in lower case
	byActionEnd map[string][]*Operation // in lower case
	unlisted    *Operation              // nil: refused

	everyActionDeclared bool
	allowUnknownActions bool
}

func newOperationTable(cfg *Config) (*operationTable, error) {
	t := &operationTable{
		byName:              map[soap.QName]*Operation{},
		byAction:            map[string][]*Operation{},
		byLocalName:         map[string][]*Operation{},
		byActionEnd:         map[string][]*Operation{},
		everyActionDeclared: true,
		allowUnknownActions: cfg.AllowUnknownActions,
	}
	for _, op := range cfg.Operations {
		if t.byName[op.Name] != nil {
			return nil, fmt.Errorf("serverctx: operation %v is listed twice", op.Name)
		}
		t.add(&op)
	}
	if len(cfg.Operations) > 0 && cfg.Default.kind == ruleUnset {
		return t, nil
	}
	t.unlisted = &Operation{Rule: cfg.Default}
	// Operations with modules of their own need guarding against lookalike
	// names and actions, though they share the default rule.
	if provider, ok := cfg.Provider.(*Provider); ok {
		for name := range provider.Operations {
			if t.byName[name] == nil {
				t.add(&Operation{Name: name, Rule: cfg.Default})
			}
		}
	}
	return t, nil
}

func (t *operationTable) add(op *Operation) {
	t.byName[op.Name] = op
	local := strings.ToLower(op.Name.Local)
	t.byLocalName[local] = append(t.byLocalName[local], op)
	if op.Action == "" {
		t.everyActionDeclared = false
		return
	}
	t.byAction[op.Action] = append(t.byAction[op.Action], op)
	end := endOf(op.Action)
	t.byActionEnd[end] = append(t.byActionEnd[end], op)
}

// bodyNames gives an empty Body the zero name, so that it needs a rule too.
func bodyNames(m *soap.Message) []soap.QName {
	if names := m.BodyNames(); len(names) > 0 {
		return names
	}
	return []soap.QName{{}}
}

func isEncrypted(name soap.QName) bool { return name.Space == xmlEncNamespace }

func (t *operationTable) find(name soap.QName) (*Operation, error) {
	if op := t.byName[name]; op != nil {
		return op, nil
	}
	if len(t.byName) == 0 {
		return t.unlisted, nil
	}
	// Many services dispatch on the local name alone, some in any case, so a
	// lookalike must not get the default rule. Nor must encrypted data, which they may decrypt.
	if alike := t.byLocalName[strings.ToLower(name.Local)]; alike != nil {
		return nil, fmt.Errorf("%w %s: the service has %v", ErrUnknownOperation, clip(name.String()), alike[0].Name)
	}
	switch {
	case isEncrypted(name):
		return nil, fmt.Errorf("%w: the Body is encrypted", ErrUnknownOperation)
	case t.unlisted != nil:
		return t.unlisted, nil
	case name == soap.QName{}:
		return nil, fmt.Errorf("%w: the Body is empty", ErrUnknownOperation)
	}
	return nil, fmt.Errorf("%w %s", ErrUnknownOperation, clip(name.String()))
}

// summarize tells whether the Body needs protection, and whether it is one-way.
func (t *operationTable) summarize(names []soap.QName) (mandatory, oneWay bool) {
	oneWay = true
	for _, name := range names {
		op, err := t.find(name)
		if err != nil {
			return true, false
		}
		mandatory = mandatory || op.Rule.kind != ruleOpen
		oneWay = oneWay && op.OneWay
	}
	return mandatory, oneWay
}

// suggestedBy returns the operation that the action points to. It only picks
// the modules that try to decrypt; the decrypted Body must then confirm it.
func (t *operationTable) suggestedBy(m *soap.Message) soap.QName {
	action, _ := actionOf(m)
	if owners := t.owners(action); len(owners) > 0 {
		return owners[0].Name
	}
	return soap.QName{}
}

// owners returns the operations that declare the action, or else those that
// a lenient service might take it for.
func (t *operationTable) owners(action string) []*Operation {
	if declared := t.byAction[action]; declared != nil || action == "" {
		return declared
	}
	var named []*Operation
	for _, local := range localNamesIn(action) {
		named = append(named, t.byLocalName[local]...)
	}
	return append(named, t.byActionEnd[endOf(action)]...)
}

// endOf returns the last segment of an action, in lower case.
func endOf(action string) string {
	const separators = "/#:"
	action = strings.TrimRight(action, separators+" \t")
	return strings.ToLower(action[strings.LastIndexAny(action, separators)+1:])
}

// localNamesIn returns the element names that an action stands for by custom.
func localNamesIn(action string) []string {
	last := endOf(action)
	if short, ok := strings.CutSuffix(last, "request"); ok && short != "" {
		return []string{last, short}
	}
	return []string{last, last + "request"}
}

// checkAction refuses an action that could lead a service which dispatches on
// it to another operation than the ones that were authorized.
func (t *operationTable) checkAction(m *soap.Message, names []soap.QName) error {
	action, err := actionOf(m)
	if err != nil || action == "" || len(t.byName) == 0 {
		return err
	}
	inBody := func(op *Operation) bool { return slices.Contains(names, op.Name) }
	owners := t.owners(action)
	if t.byAction[action] != nil && slices.ContainsFunc(owners, inBody) {
		return nil
	}
	for _, op := range owners {
		if !inBody(op) {
			return fmt.Errorf("%w: %q belongs to %v", ErrActionMismatch, clip(action), op.Name)
		}
	}
	if t.allowUnknownActions {
		return nil
	}
	locals := localNamesIn(action)
	for _, name := range names {
		op := t.byName[name]
		namesIt := slices.Contains(locals, strings.ToLower(name.Local))
		// With every listed action known, any other leads to the default rule.
		if namesIt && (op == nil || op.Action == "") || op == nil && t.everyActionDeclared {
			return nil
		}
	}
	return fmt.Errorf("%w: %q is not known as the action of %s", ErrActionMismatch, clip(action), clip(names[0].String()))
}

// actionOf returns the action on which HTTP and WS-Addressing agree. Entries
// for other actors count too, since a service may not tell them apart.
func actionOf(m *soap.Message) (string, error) {
	const mostEntries = 8 // reading one costs as much as all the namespaces in scope
	action, entries := m.Action(), addressing.Entries((*envelope.Message)(m), "Action")
	if len(entries) > mostEntries {
		return "", fmt.Errorf("%w: more than %d wsa:Action entries", ErrActionMismatch, mostEntries)
	}
	for _, h := range entries {
		stated, ok := soleText(h)
		if !ok {
			return "", fmt.Errorf("%w: wsa:Action holds more than one piece of text", ErrActionMismatch)
		}
		if action != "" && stated != action {
			return "", fmt.Errorf("%w: wsa:Action %q differs from %q", ErrActionMismatch, clip(stated), clip(action))
		}
		action = stated
	}
	return action, nil
}

// soleText refuses a value that a comment or CDATA section splits, since some
// services read only one piece of it.
func soleText(h *envelope.Header) (text string, ok bool) {
	s := h.Element().Scan()
	s.Next() // the entry's start tag
	for s.Next() && s.Kind != xmlscan.EndElement {
		if s.Kind != xmlscan.Text && s.Kind != xmlscan.CData {
			return "", false
		}
		piece := strings.TrimSpace(string(s.AppendContent(nil)))
		if piece != "" && text != "" {
			return "", false
		}
		text += piece
	}
	return text, s.Err() == nil
}

// clip bounds the peer's text where it goes into a fault or a log.
func clip(text string) string { return excerpt.Of(text, 200) }
