"""compare.py SOAPAUTH SCRATCH FOLDER checks the requests of each WSDL below FOLDER.

xmllint validates each skeleton. zeep's reading of the schemas chooses values,
and both must write the same envelope from them. Nothing is fetched.
"""
import collections
import itertools
import json
import logging
import pathlib
import subprocess
import sys
import warnings

import zeep
from lxml import etree
from zeep import xsd

XS = "http://www.w3.org/2001/XMLSchema"
soapauth, scratch, folder = sys.argv[1], pathlib.Path(sys.argv[2]), pathlib.Path(sys.argv[3]).resolve()
counts, failures, serial = collections.Counter(), [], itertools.count()
abstract = set()  # the names of such types and elements in the WSDL at hand
logging.disable()
warnings.simplefilter("ignore")


def request(wsdl, *args):
    return subprocess.run([soapauth, "request", "--wsdl", wsdl, *args], capture_output=True, text=True)


def save(element):
    path = scratch / f"{next(serial)}.xml"
    path.write_bytes(etree.tostring(element, encoding="utf-8", with_tail=False))
    return str(path)


def entries(envelope):
    return [entry for part in envelope.iterchildren("{*}Header", "{*}Body") for entry in part.iterchildren("*")]


def schemas_in(wsdl, seen):
    if wsdl in seen or not wsdl.is_file():
        return
    seen.add(wsdl)
    root = etree.parse(str(wsdl)).getroot()
    for schema in root.iter(f"{{{XS}}}schema"):
        for link in schema.iterchildren(f"{{{XS}}}import", f"{{{XS}}}include"):
            target = wsdl.parent / link.attrib.pop("schemaLocation", "")
            if target.is_file():
                link.set("schemaLocation", str(target))
            elif link.tag.endswith("include"):
                schema.remove(link)
        for bound in list(schema.iter(f"{{{XS}}}minInclusive", f"{{{XS}}}maxInclusive")):
            if len(bound.get("value")) > 24:  # libxml2 holds no more digits.
                bound.getparent().remove(bound)
        yield schema
    for link in root.iterchildren("{*}import"):
        yield from schemas_in((wsdl.parent / link.get("location", "")).resolve(), seen)


def one_schema(wsdl):
    """Returns a file that imports all the schemas of a WSDL."""
    spaces = {}
    for schema in schemas_in(wsdl, set()):
        space = schema.get("targetNamespace")
        whole = spaces.setdefault(space, etree.Element(f"{{{XS}}}schema", {"targetNamespace": space} if space else {}))
        etree.SubElement(whole, f"{{{XS}}}include", schemaLocation=save(schema))
    top = etree.Element(f"{{{XS}}}schema", targetNamespace="urn:all")
    for space, whole in spaces.items():
        etree.SubElement(top, f"{{{XS}}}import", {"namespace": space} if space else {}, schemaLocation=save(whole))
    return save(top)


def validate(wsdl, skeletons):
    files = {name: [save(entry) for entry in entries(envelope)] for name, envelope in skeletons.items()}
    if not files:
        return
    command = ["xmllint", "--nonet", "--noout", "--schema", one_schema(wsdl), *itertools.chain(*files.values())]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    for name, own in files.items():
        complaints = [line for line in said.splitlines() if line.startswith(tuple(file + ":" for file in own))]
        if all(f"{file} validates" in said for file in own):
            counts["valid skeletons"] += 1
        elif "No matching global declaration" in "".join(complaints) and '"rpc"' in wsdl.read_text():
            counts["rpc skeletons, which no schema declares"] += 1
        else:
            failures.append(f"{wsdl} {name}: {complaints or said}")


class Offline(zeep.Transport):
    """Gives an empty schema for a missing one, so that the rest can be compared."""

    def load(self, url):
        if pathlib.Path(url).is_file():
            return pathlib.Path(url).read_bytes()
        return f'<schema xmlns="{XS}"/>'.encode()


def text_for(path, args):
    value = f"v{len(args)} <&>"
    args.append(f"{path}={value}")
    return value


def value_for(kind, path, args, outer):
    """Returns zeep's value for an element of a type, and adds ours to args."""
    if not isinstance(kind, xsd.ComplexType):
        return text_for(path, args)
    prefix = path + "." if path else ""
    value = {}
    if path and not (kind.elements and kind.elements[0][0] == "_value_1"):
        args.append(path + "=")
    for name, attribute in kind.attributes:
        if isinstance(attribute, xsd.Attribute):
            value[name] = text_for(f"{prefix}@{attribute.name}", args)
    for name, particle in kind.elements_nested:
        if isinstance(particle, xsd.Element):
            value[name] = text_for(path, args)
        else:
            fill(value, particle, prefix, args, outer + [kind])
    return value


def fill(value, particle, prefix, args, outer):
    if isinstance(particle, xsd.Any):
        return
    if not isinstance(particle, xsd.Element):
        items = [particle.child] if isinstance(particle, xsd.Group) else list(particle)
        for item in items[-1:] if isinstance(particle, xsd.Choice) else items:
            fill(value, item, prefix, args, outer)
    elif {particle.name, particle.type.name} & abstract:
        if particle.min_occurs > 0:
            raise NotImplementedError("zeep would write what is abstract")
    elif particle.min_occurs == 0 and (len(outer) > 5 or any(particle.type is kind for kind in outer)):
        pass
    elif particle.accepts_multiple:
        value[particle.attr_name] = [value_for(particle.type, f"{prefix}{particle.name}[{n}]", args, outer) for n in (1, 2)]
    else:
        value[particle.attr_name] = value_for(particle.type, prefix + particle.name, args, outer)


def shape(element):
    return element.tag, dict(element.attrib), (element.text or "").strip(), [shape(child) for child in element.iterchildren("*")]


def zeep_request(client, name):
    for binding in client.wsdl.bindings.values():
        operation = binding._operations.get(name)
        if operation and isinstance(binding, zeep.wsdl.bindings.soap.SoapBinding):
            body, args = operation.input.body, []
            if body is None:
                return operation.input.serialize().content, args
            if isinstance(body.type, xsd.ComplexType):
                return operation.input.serialize(**value_for(body.type, "", args, [])).content, args
            return operation.input.serialize(text_for(body.name, args)).content, args
    raise LookupError(name)


def compare(wsdl, client, name, flags):
    try:
        theirs, args = zeep_request(client, name)
    except Exception as error:
        counts["requests that zeep can't write"] += 1
        print(wsdl, name, repr(error)[:200], file=sys.stderr)
        return
    ours = request(wsdl, *flags, name, *args)
    if ours.returncode != 0:
        failures.append(f"{wsdl} {name}: {ours.stderr}")
        return
    bodies = [shape(envelope.find("{*}Body"))[1:] for envelope in (etree.fromstring(ours.stdout), theirs)]
    if bodies[0] == bodies[1]:
        counts["same as zeep"] += 1
        counts["values compared"] += len(args)
    else:
        failures.append(f"{wsdl} {name}: ours {bodies[0]}, zeep's {bodies[1]}")


def check(wsdl):
    counts["WSDLs"] += 1
    abstract.clear()
    abstract.update(etree.parse(str(wsdl)).xpath("//*[@abstract='true']/@name"))
    try:
        client = zeep.Client(str(wsdl), transport=Offline())
    except Exception:
        client = None
    skeletons = {}
    for name in request(wsdl).stdout.split():
        counts["operations"] += 1
        flags = []
        ours = request(wsdl, name)
        if "give --binding one of" in ours.stderr:
            flags = ["--binding", ours.stderr.split("one of ")[-1].split(",")[0]]
            ours = request(wsdl, *flags, name)
        if ours.returncode != 0:
            failures.append(f"{wsdl} {name}: {ours.stderr}")
        elif "may be incomplete" in ours.stderr:
            counts["skeletons that lack a definition"] += 1
        else:
            skeletons[name] = etree.fromstring(ours.stdout)
            compare(wsdl, client, name, flags)
    validate(wsdl, skeletons)


# Values stay text for us, so zeep must not convert them.
for builtin in xsd.types.builtins._types:
    builtin.xmlvalue = lambda self, value: value
for wsdl in sorted(folder.rglob("*.wsdl")):
    check(wsdl)
print(json.dumps({"counts": counts, "failures": failures}))
