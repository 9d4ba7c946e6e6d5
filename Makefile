# Downloaded tools, npm packages and compiled peers live here, outside the checkout.
export SOAPAUTH_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/soapauth

.PHONY: build demo test race lint interop fuzz soak bench apicheck dist clean

# Both commands, as static binaries in bin/.
build:
	CGO_ENABLED=0 go build -trimpath -o bin/ ./cmd/...

# demo and test compile the dependencies as `go install` does, so all three share that work.
# The compiler saves a quarter of its time if it collects garbage less often.
demo test: export GOGC = 400
demo test: export GOMEMLIMIT = 2GiB

# Real calls to an echo server on a free port. The tag leaves out what the demo
# doesn't show and is slow to compile: the SQL drivers, Redis, CEL and Prometheus.
demo:
	go build -tags soapauth_demo -ldflags '-s -w' -o bin/demo/ ./cmd/soapauth ./cmd/soapauth-echo
	@bash cmd/demo.sh

# Packages without tests are left to lint.
TESTED = $$(go list -tags '$(TAGS)' -f '{{if or .TestGoFiles .XTestGoFiles}}{{.ImportPath}}{{end}}' ./...)

test:
	go test -vet=off -gcflags=-dwarf=false $(TESTED)

# The same tests under the race detector, which needs a C compiler. The tag adds
# those that use SQLite, which is slow to compile.
race: TAGS = sqlite
race:
	GORACE=atexit_sleep_ms=0 go test -race -tags $(TAGS) -vet=off $(TESTED)

lint:
	CGO_ENABLED=0 go build -trimpath ./...
	set -e; linter=$$(bash .ci/install linter); for module in . interop; do \
		(cd $$module && go vet -tags interop,sqlite ./... && "$$linter" run --allow-parallel-runners ./...); \
	done; \
	"$$linter" run --allow-parallel-runners --build-tags soapauth_demo --tests=false ./cmd/... ./identity/... ./wsauth/...

# Tests against other implementations, which it installs if they are missing.
interop:
	bash .ci/install peers
	go -C interop test -tags interop -count=1 ./...
	go test -tags interop -count=1 ./internal/test/doctest

# Fails on an incompatible change to a public package since the commit or tag BASE.
apicheck:
	@bash .ci/apicheck "$(BASE)"

# Release archives with their checksums, in dist/.
TARGETS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
dist:
	@bash .ci/dist $(TARGETS)

# Our speed beside the peers'. BENCH takes flags: BENCH="-rows check-1KB -peers none".
bench:
	@bash .ci/install peers >&2
	@go -C interop run -tags interop ./bench $(BENCH)

# Every fuzz target in turn. Go saves an input that fails under testdata/fuzz.
FUZZTIME ?= 5m
fuzz:
	@set -e; grep -rHoE --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | sort | while IFS=': ' read -r file _ target; do \
		echo "$$(dirname "$$file") $$target"; \
		go -C "$$(dirname "$$file")" test -tags interop -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME); \
	done

# The abuse tests at full size. They need Linux and redis-server.
soak:
	SOAPAUTH_SOAK=1 go -C interop test -tags interop -count=1 -v -timeout 30m ./abuse

clean:
	rm -rf bin dist
