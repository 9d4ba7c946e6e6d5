package evidence

// Drafts names the versions of WS-Security that came before the standard.
var Drafts = []string{"2002/04", "2002/07", "2002/12", "2003/06"}

const draftRoot = "http://schemas.xmlsoap.org/ws/"

// DraftNamespaces returns what stands for WSSE and WSU in one of the Drafts.
func DraftNamespaces(draft string) (wsse, wsu string) {
	if draft == "2003/06" {
		return draftRoot + draft + "/secext", draftRoot + "2003/06/utility"
	}
	return draftRoot + draft + "/secext", draftRoot + "2002/07/utility"
}

var standardOf = func() map[string]string {
	standard := map[string]string{}
	for _, draft := range Drafts {
		wsse, wsu := DraftNamespaces(draft)
		standard[wsse], standard[wsu] = WSSE, WSU
	}
	return standard
}()

// WithoutDraft returns the standard's namespace for a draft's, and any other as it is.
func WithoutDraft(space string) string {
	if standard, isDraft := standardOf[space]; isDraft {
		return standard
	}
	return space
}
