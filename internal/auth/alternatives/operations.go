package alternatives

import (
	"cmp"
	"fmt"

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
