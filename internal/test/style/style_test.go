package style

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// mayNameFlags lists the folders of programs, with all below them.
var mayNameFlags = []string{"cmd", "examples", "interop"}

const (
	hiddenEffect = "the condition does not use what the statement before it does: give that a line of its own"
	errorChain   = "cmp.Or makes this call even after an error: return early, or use errors.Join"
	hiddenWrap   = "this verb wraps an error unseen: use errtag.With"
	namesFlag    = "a library names its field, not a command's flag"
)

var (
	flagName  = regexp.MustCompile(`[ ("]--[a-z]{2}`)
	errorName = regexp.MustCompile(`^err($|[A-Z])|Err$`)
)

func TestSourceIsPlain(t *testing.T) {
	root, positions := os.DirFS("../../.."), token.NewFileSet()
	files := map[string]*ast.File{}
	require.NoError(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && name != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata") {
			return fs.SkipDir
		}
		if path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		source, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		files[name], err = parser.ParseFile(positions, name, source, parser.SkipObjectResolution)
		return err
	}))
	require.Contains(t, files, "wsauth/errors.go")

	c := newChecker()
	for _, file := range files {
		c.learn(file)
	}
	for name, file := range files {
		c.check(file, func(at token.Pos, fault string) {
			if fault != namesFlag || !within(name, mayNameFlags) {
				t.Errorf("%s:%d: %s", name, positions.Position(at).Line, fault)
			}
		})
	}
}

func TestEachRuleFindsItsFault(t *testing.T) {
	for code, want := range map[string]string{
		`if a = 1; b {}`:                        hiddenEffect,
		`if a.x = 1; a.y {}`:                    hiddenEffect,
		`if a.x = 1; a.x > 0 {}`:                "",
		`if a.x, err = f(); err != nil {}`:      "",
		`if a.x, err = 1, f(); err != nil {}`:   hiddenEffect,
		`if f(); b {}`:                          hiddenEffect,
		`if a := f(); b {}`:                     hiddenEffect,
		`if n++; n > 1 {}`:                      "",
		`switch a = f(); { case b: }`:           hiddenEffect,
		`switch a = f(); { case b: case a: }`:   "",
		`switch a := f(); a.kind { case one: }`: "",
		`_ = cmp.Or(check(), check())`:          errorChain,
		`_ = cmp.Or(err, other.Call())`:         errorChain,
		`_ = cmp.Or(check(), err)`:              "",
		`_ = cmp.Or(name(), name())`:            "",
		`_ = "%w%.0w"`:                          hiddenWrap,
		`_ = "set --trust"`:                     namesFlag,
		`_ = "run soapauth passwd --realm r"`:   "",
		`_ = "<!--a comment-->"`:                "",
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func check() error; func name() string; func _() {"+code+"}", 0)
		require.NoError(t, err)
		c, got := newChecker(), ""
		c.learn(file)
		c.check(file, func(_ token.Pos, fault string) { got = fault })
		assert.Equal(t, want, got, code)
	}
}

func within(name string, folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(name+"/", folder+"/") })
}

// A checker goes by names, since checking types would mean compiling everything.
type checker struct {
	// givesError says whether every function of a name returns just an error.
	givesError map[string]bool
}

func newChecker() checker { return checker{givesError: map[string]bool{}} }

func (c checker) learn(file *ast.File) {
	for _, declaration := range file.Decls {
		if f, ok := declaration.(*ast.FuncDecl); ok && f.Type.Results.NumFields() == 1 {
			others, seen := c.givesError[f.Name.Name]
			c.givesError[f.Name.Name] = (others || !seen) && types.ExprString(f.Type.Results.List[0].Type) == "error"
		}
	}
}

func (c checker) check(file *ast.File, report func(at token.Pos, fault string)) {
	ast.Inspect(file, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.IfStmt:
			if !feeds(n.Init, n.Cond) {
				report(n.Pos(), hiddenEffect)
			}
		case *ast.SwitchStmt:
			if !feeds(n.Init, conditionsOf(n)...) {
				report(n.Pos(), hiddenEffect)
			}
		case *ast.CallExpr:
			if types.ExprString(n.Fun) == "cmp.Or" && slices.ContainsFunc(n.Args, c.isError) && slices.ContainsFunc(n.Args[1:], isCall) {
				report(n.Pos(), errorChain)
			}
		case *ast.BasicLit:
			if strings.Contains(n.Value, "%.0w") {
				report(n.Pos(), hiddenWrap)
			}
			// A whole command line is a remedy for a library's users too.
			if flagName.MatchString(n.Value) && !strings.Contains(n.Value, "soapauth ") {
				report(n.Pos(), namesFlag)
			}
		}
		return true
	})
}

func (c checker) isError(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.Ident:
		return errorName.MatchString(e.Name)
	case *ast.SelectorExpr:
		return c.isError(e.Sel)
	case *ast.CallExpr:
		name := types.ExprString(e.Fun)
		return name == "errors.New" || name == "fmt.Errorf" || c.givesError[name[strings.LastIndex(name, ".")+1:]]
	}
	return false
}

func isCall(e ast.Expr) bool {
	_, ok := e.(*ast.CallExpr)
	return ok
}

func conditionsOf(s *ast.SwitchStmt) []ast.Expr {
	if s.Tag != nil {
		return []ast.Expr{s.Tag}
	}
	var conditions []ast.Expr
	for _, clause := range s.Body.List {
		conditions = append(conditions, clause.(*ast.CaseClause).List...)
	}
	return conditions
}

// feeds reports whether the conditions use all that init does. Of the results
// of one call, they need use only one.
func feeds(init ast.Stmt, conditions ...ast.Expr) bool {
	mentioned := map[string]bool{}
	for _, condition := range conditions {
		ast.Inspect(condition, func(node ast.Node) bool {
			if e, ok := node.(ast.Expr); ok {
				mentioned[types.ExprString(e)] = true
			}
			return true
		})
	}
	used := func(e ast.Expr) bool { return mentioned[types.ExprString(e)] }
	switch s := init.(type) {
	case nil:
		return true
	case *ast.IncDecStmt:
		return used(s.X)
	case *ast.AssignStmt:
		if len(s.Rhs) == 1 {
			return slices.ContainsFunc(s.Lhs, used)
		}
		return !slices.ContainsFunc(s.Lhs, func(e ast.Expr) bool { return !used(e) })
	}
	return false
}
