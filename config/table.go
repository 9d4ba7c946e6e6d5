package config

import (
	"context"
	"crypto/x509"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/soapauth/soapauth/internal/setup"
	"github.com/soapauth/soapauth/soap"
	"github.com/soapauth/soapauth/wsauth/keys"
	"github.com/soapauth/soapauth/wsauth/wss"
	"github.com/soapauth/soapauth/wsauth/wss/saml"
)

// readOptions reads the options of a table into the struct that target points to.
func (a *appBuilder) readOptions(v value, table setup.Table, target any) {
	f := fields{}
	var required []string
	for _, o := range table {
		field := reflect.ValueOf(target).Elem().FieldByName(o.Field)
		f[o.Name()] = func(v value) { a.readOption(v, o, field) }
		if o.Required {
			required = append(required, o.Name())
		}
	}
	if table[0].Short {
		v.decodeShort(table[0].Name(), f)
	} else {
		v.decode(f, required...)
	}
}

// readOption goes by the field's type.
func (a *appBuilder) readOption(v value, o setup.Option, field reflect.Value) {
	switch t := field.Addr().Interface().(type) {
	case *keys.Source:
		*t = a.key(v)
	case **keys.Trust:
		*t = a.trust(v)
	case **x509.Certificate:
		*t = v.certificate()
	case *wss.Legacy:
		switchOn(v.items(), "weak algorithm", setup.Switches(t))
	case *wss.Parts:
		readParts(v, t)
	case *soap.QName:
		*t = v.headerName()
	case *time.Time:
		*t = v.instant()
	case *saml.Source:
		*t = a.readAssertion(v)
	case *[]saml.TrustedIssuer:
		for _, e := range v.entries() {
			issuer := saml.TrustedIssuer{Name: e.name}
			a.noteIssuer(e.name)
			a.readOptions(e.value, setup.TrustedIssuer, &issuer)
			*t = append(*t, issuer)
		}
	case *map[soap.QName]string:
		*t = map[soap.QName]string{}
		for _, e := range v.entries() {
			(*t)[e.key.headerName()] = e.value.text()
		}
	default:
		a.readPlainOption(v, o, field)
	}
}

func (a *appBuilder) readPlainOption(v value, o setup.Option, field reflect.Value) {
	switch {
	case field.Kind() == reflect.Slice:
		items := v.items()
		field.Set(reflect.MakeSlice(field.Type(), len(items), len(items)))
		for i, item := range items {
			a.readOption(item, o, field.Index(i))
		}
	case o.Table != nil:
		a.readOptions(v, o.Table, field.Addr().Interface())
	case o.Choices != nil:
		kind := o.Kind
		if kind == "" {
			kind = strings.ReplaceAll(o.Name(), "-", " ")
		}
		field.SetString(named(kind, o.Choices...)(v))
	case o.Secret:
		field.SetString(v.secret())
	case o.Signed:
		field.SetInt(int64(v.offset()))
	default:
		v.store(field.Addr().Interface())
	}
}

// judgeIdle refuses or warns of each option of the module v that has no effect.
// The commands have done so for their flags.
func (a *appBuilder) judgeIdle(v value, table setup.Table, module setup.Module, target any) {
	if a.fromFlags() {
		return
	}
	module.Settings, _ = setup.FromNode(v.node).(setup.Map)
	warned := len(a.warnings)
	for _, idle := range module.Idle(table) {
		key, at, field := v, v, reflect.ValueOf(target).Elem()
		for _, o := range idle.Path {
			key, at = at.child(o.Name())
			field = field.FieldByName(o.Field)
		}
		if !key.present() {
			continue // The key is an alias.
		}
		within := "<" + idle.Path[0].Name() + ">"
		lacks := strings.NewReplacer("<", "", ">", "").Replace(strings.ReplaceAll(idle.Lacks, within, "actions"))
		switch idle.Path[len(idle.Path)-1].Idle {
		case setup.Refused:
			key.faultf(noEffect, key.label, lacks)
		case setup.Dropped:
			field.SetZero() // Its module would warn of it a second time.
			fallthrough
		case setup.Kept:
			a.warnf(key, noEffect, key.label, lacks)
		}
	}
	slices.SortStableFunc(a.warnings[warned:], warning.compare)
}

func switchOn(names []value, kind string, switches map[string]*bool) {
	for _, name := range names {
		if on := among(kind, switches)(name); on != nil {
			*on = true
		}
	}
}

func readParts(v value, p *wss.Parts) {
	words := slices.DeleteFunc(v.items(), func(item value) bool {
		switch {
		case !item.isScalar() || strings.HasPrefix(item.node.Value, "{"):
			p.Headers = append(p.Headers, item.headerName())
		case strings.Contains(item.node.Value, "/"):
			p.Elements = append(p.Elements, item.text())
		default:
			return false
		}
		return true
	})
	switchOn(words, "part", setup.Switches(p))
}

// readAssertion reads the path of an assertion, or one to issue for each call.
func (a *appBuilder) readAssertion(v value) saml.Source {
	source, ok := loaded[saml.Source](v)
	if ok {
		return source
	}
	var issued setup.Issued
	var err error
	sound := a.watch()
	if v.isMapping() {
		a.readOptions(v, setup.Issue, &issued)
		source = issued.Issuer.Source(func(context.Context) (saml.Claims, error) { return issued.Claims, nil })
	} else {
		path := v.path()
		if sound() {
			source, err = setup.LoadAssertion(path)
		}
	}
	if v.isMapping() && sound() {
		_, err = source.Assertion(context.Background())
	}
	v.check(err)
	return source
}
