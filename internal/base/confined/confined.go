// Package confined opens files whose names come from a document, such as the
// imports of a WSDL.
package confined

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// ErrOutside reports a path that does not lie below the folder.
var ErrOutside = errors.New("the file is outside the folder")

// Open opens path if it is a regular file below folder. No link leads out.
func Open(folder, path string) (*os.File, error) {
	name, err := filepath.Rel(folder, path)
	if err != nil || !filepath.IsLocal(name) {
		return nil, ErrOutside
	}
	root, err := os.OpenRoot(folder)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	// Opening a named pipe would block.
	if info, err := root.Stat(name); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	return root.Open(name)
}
