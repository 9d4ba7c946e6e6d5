package alternatives

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/soap/wsdl"
)

// UnknownElement is the error for an operation whose Body element the WSDL does not give.
type UnknownElement struct{ Operation *wsdl.Operation }

func (e UnknownElement) Error() string {
	return "the WSDL does not give the Body element of " + e.Operation.Name
}

// Distinct returns the operations that their Body elements tell apart. Its error
// is about the first that it leaves out.
func Distinct(declared []*wsdl.Operation) (distinct []*wsdl.Operation, err error) {
	seen := map[soap.QName]*wsdl.Operation{}
	for _, op := range declared {
		switch earlier := seen[op.Element]; {
		case !op.ElementUnknown && earlier == nil:
			seen[op.Element] = op
			distinct = append(distinct, op)
		case err != nil:
		case op.ElementUnknown:
			err = UnknownElement{op}
		default:
			err = fmt.Errorf("the operations %s and %s have the same Body element, so no rule can tell them apart", earlier.Name, op.Name)
		}
	}
	return distinct, err
}

// Action returns the action by which a call names op.
func Action(op *wsdl.Operation) string { return cmp.Or(op.SOAPAction, op.Input.Action) }

// Match returns the operations that a request may mean, going by its first Body
// element. Where the WSDL doesn't give that, the action or the operation's name
// decides. If several remain, nothing tells them apart.
func Match(declared []*wsdl.Operation, element soap.QName, action string) []*wsdl.Operation {
	byAction := func(op *wsdl.Operation) bool {
		return action != "" && (op.SOAPAction == action || op.Input.Action == action)
	}
	for _, fits := range []func(*wsdl.Operation) bool{
		func(op *wsdl.Operation) bool { return !op.ElementUnknown && op.Element == element },
		func(op *wsdl.Operation) bool { return op.ElementUnknown && (op.Name == element.Local || byAction(op)) },
		func(op *wsdl.Operation) bool {
			return op.ElementUnknown && strings.EqualFold(op.Name+"Request", element.Local)
		},
	} {
		found := filter(declared, fits)
		if named := filter(found, byAction); len(named) == 1 {
			return named
		}
		if len(found) > 0 {
			return found
		}
	}
	return nil
}

func filter(all []*wsdl.Operation, keep func(*wsdl.Operation) bool) (kept []*wsdl.Operation) {
	for _, op := range all {
		if keep(op) {
			kept = append(kept, op)
		}
	}
	return kept
}
