package schema

// pending counts the nodes that the particles could take, and returns the order of the earliest.
func (w *writer) pending(in parent, particles ...*particle) (count, first int) {
	first = unbounded
	if len(in.children) == 0 || !w.spend(len(particles)) {
		return 0, first
	}
	for _, p := range particles {
		n, order := w.pending(in, p.items...)
		if p.element != nil && len(in.children[p.element.name]) > 0 {
			nodes := in.children[p.element.name]
			n, order = len(nodes), nodes[0].order
		}
		count, first = count+n, min(first, order)
	}
	return count, first
}

// given writes one occurrence of p, for which there are values.
func (w *writer) given(p *particle, in parent) {
	in.inRepeat = in.inRepeat || p.max > 1
	switch {
	case p.element != nil:
		name := p.element.name
		n := in.children[name][0]
		in.children[name] = in.children[name][1:]
		w.element(n, join(in.path, in.keys[name]), nil)
	case p.isChoice:
		w.givenChoice(p, in)
	case in.inRepeat:
		w.givenInRepeat(p, in)
	default:
		for _, item := range p.items {
			w.particle(item, in)
		}
	}
}

// givenChoice takes the branch with the earliest value. Of several, it takes the
// one that has most values, and then one that lacks none.
func (w *writer) givenChoice(p *particle, in parent) {
	isGiven := func(d *declaration) bool { return len(in.children[d.name]) > 0 }
	best, most, earliest := p.items[0], 0, unbounded
	for _, item := range p.items {
		count, first := w.pending(in, item)
		isFuller := count > most || count == most && !w.satisfies(best, isGiven)
		if first < earliest || first == earliest && count > 0 && isFuller {
			best, most, earliest = item, count, first
		}
	}
	// A value for another branch ends this occurrence.
	for _, item := range p.items {
		if _, first := w.pending(in, item); in.inRepeat && item != best && first > earliest {
			in.last = min(in.last, first)
		}
	}
	w.particle(best, in)
}

// givenInRepeat writes one occurrence of a sequence, so that values stay beside
// those that they were given with.
func (w *writer) givenInRepeat(p *particle, in parent) {
	for i, item := range p.items {
		own := in
		// An item stops repeating at a value for a later item.
		if count, first := w.pending(in, item); count > 1 && item.max > 1 {
			if _, later := w.pending(in, p.items[i+1:]...); later > first {
				own.last = min(own.last, later)
			}
		}
		w.particle(item, own)
		// A value that the item has left begins the next occurrence.
		_, left := w.pending(in, item)
		in.last = min(in.last, left)
	}
}
