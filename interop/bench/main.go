//go:build interop

// Command bench measures the toolkit beside its peers and prints a Markdown
// table. `make bench` runs it; docs/performance.md gives the method.
package main

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
)

func main() {
	var names []string
	for _, r := range allRows() {
		names = append(names, r.name)
	}
	rows := flag.String("rows", strings.Join(names, ","), "the rows to measure")
	peers := flag.String("peers", strings.Join(allPeers(), ","), "the peers to measure, or none")
	tools := flag.String("tools", "peers", "the folder of the peers' scripts")
	isWorker := flag.Bool("worker", false, "make one measurement, as the benchmark asks of its own child processes")
	flag.Parse()

	var err error
	if *isWorker {
		err = work(flag.Args())
	} else {
		err = run(*tools, *rows, *peers, names)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(tools, rowList, peerList string, rowNames []string) error {
	chosen, err := choose(rowList, rowNames)
	if err != nil {
		return err
	}
	peers, err := choose(peerList, allPeers())
	if err != nil {
		return err
	}
	b, err := newBench(tools)
	if err != nil {
		return err
	}
	defer b.close()
	printHeading(peers)
	for _, r := range allRows() {
		if slices.Contains(chosen, r.name) {
			fmt.Println(b.line(r, peers))
		}
	}
	return b.failures
}

func choose(list string, known []string) ([]string, error) {
	if list == "none" {
		return nil, nil
	}
	chosen := strings.Split(list, ",")
	for _, name := range chosen {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("unknown name %q: use %s or none", name, strings.Join(known, ", "))
		}
	}
	return chosen, nil
}
