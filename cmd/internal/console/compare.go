package console

import (
	"net/http"

	"github.com/soapauth/soapauth/cmd/internal/sample"
)

// serveComparison tells how two pasted messages differ. It sends and keeps neither.
func serveComparison(w http.ResponseWriter, r *http.Request) {
	var pasted struct{ Good, Mine string }
	if !readJSON(w, r, &pasted) {
		return
	}
	good, err := sample.Read([]byte(pasted.Good))
	if err != nil {
		http.Error(w, "The message that works can't be read: "+err.Error()+".", http.StatusBadRequest)
		return
	}
	mine, err := sample.Read([]byte(pasted.Mine))
	if err != nil {
		http.Error(w, "Your message can't be read: "+err.Error()+".", http.StatusBadRequest)
		return
	}
	writeJSON(w, sample.Compare(good, mine))
}
