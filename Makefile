SHELL := bash
.SHELLFLAGS := -eu -o pipefail -c
.DEFAULT_GOAL := help
MAKEFLAGS += --no-print-directory

# The same setting as the control plane's build, so that both share compiled packages.
export CGO_ENABLED := 0

# The tag, or else a pre-release that names the commit.
VERSION ?= $(shell git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null || echo "v0.0.0-g$$(git describe --always --dirty --exclude '*')")
IMG ?= tierkeeper:$(VERSION)
PLATFORMS ?= linux/amd64 linux/arm64
# A published release adds darwin/amd64 darwin/arm64 windows/amd64, each of which takes minutes to compile.
PLUGIN_PLATFORMS ?= $(PLATFORMS)
# Where the files of dist/ will be published, for the krew manifest.
RELEASE_URL ?= https://github.com/tierkeeper/tierkeeper/releases/download/$(VERSION)
PROGRAMS ?= bin/release
DIST ?= dist

# The race detector runs on what we ship. The rest spends its time waiting for other processes.
PRODUCT := ./api/... ./cmd/... ./controllers/... ./internal/... ./webhooks/...
CONTROL_PLANE := kube-apiserver kube-controller-manager etcd kubectl

.PHONY: help
help: ## List the targets.
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  make %-18s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

.PHONY: demo
demo: postgres build ## Start a sandbox, show the product at work, and leave it running.
	@hack/install.sh curl jq
	@hack/demo.sh

.PHONY: build
build: controlplane ## Put the programs, the sandbox and kubectl in bin/.
	@echo "Building the programs. The first time takes a few minutes."
	go build -o bin/ ./cmd/... ./hack/cmd/sandbox

.PHONY: test
test: test-unit test-e2e test-argocd ## Run every test.

.PHONY: test-unit
test-unit: postgres build ## Run the packages' own tests; the product's under the race detector.
	@hack/install.sh cc
	@echo "Testing with the race detector. The first run compiles for several minutes."
	CGO_ENABLED=1 go test -race $(PRODUCT)
	go test -count=1 ./hack/...

# -count=1 because Go's test cache cannot see that the programs in bin/ changed.
.PHONY: test-e2e
test-e2e: postgres test-programs build ## Run the end-to-end tests, which start sandboxes.
	go test -count=1 -parallel 3 -timeout 30m ./test/...

# These tests mostly wait, so more of them run at once than there are cores.
.PHONY: test-argocd
test-argocd: postgres build ## Run Argo CD's sync and diff engine against a sandbox.
	go -C test/argocd test -count=1 -parallel 10 ./...

SEED ?= 0
OPERATIONS ?= 10000
FAULTS ?= 200

.PHONY: soak
soak: postgres build ## Hold the product to a model through OPERATIONS random operations and FAULTS faults; SEED repeats a run.
	go test -count=1 -v -timeout 45m ./test/soak -seed=$(SEED) -operations=$(OPERATIONS) -faults=$(FAULTS)

.PHONY: soak-mutants
soak-mutants: postgres build ## Break the product in three ways, and fail unless the soak test catches each.
	@hack/soak-mutants.sh

.PHONY: bench-sidecar
bench-sidecar: postgres build ## Measure the sidecar against its peers and targets; flags go in BENCH_FLAGS.
	@hack/install.sh wrk
	go build -o bin/bench/ ./hack/cmd/bench-sidecar ./hack/bench/floor
	@opa=$$(hack/tool.sh opa); proxy=$$(hack/tool.sh oauth2-proxy); \
		bin/bench/bench-sidecar --floor=bin/bench/floor --opa="$$opa" --oauth2-proxy="$$proxy" $(BENCH_FLAGS)

.PHONY: bench-operator
bench-operator: postgres build ## Measure the manager at 2,100 and 21,000 objects against its targets; flags go in BENCH_FLAGS.
	go build -o bin/bench/ ./hack/cmd/bench-operator
	bin/bench/bench-operator $(BENCH_FLAGS)

.PHONY: lint
lint: ## Run golangci-lint and go vet on all code, tests included.
	@linter=$$(hack/tool.sh golangci-lint); echo "golangci-lint run ./..."; "$$linter" run ./...; \
		cd test/argocd; echo "golangci-lint run ./... in test/argocd"; "$$linter" run ./...
	go vet ./...
	go -C test/argocd vet ./...

.PHONY: generate
generate: ## Write deepcopy methods, CRDs, RBAC and the webhook configuration from the markers, and the chart's copies.
	hack/generate.sh

.PHONY: verify-generated
verify-generated: ## Fail if make generate would change anything.
	hack/generate.sh --verify
	go mod tidy -diff
	go -C test/argocd mod tidy -diff

.PHONY: dist
dist: installer programs plugin ## Write a release of VERSION to dist/: archives, the chart, install.yaml, the krew manifest and checksums.
	@hack/dist.sh "$(DIST)" "$(VERSION)" "$(PROGRAMS)" $(PLATFORMS)

.PHONY: programs
programs: ## Build the static servers for PLATFORMS into bin/release/, as the Dockerfile does.
	@hack/dist-programs.sh "$(PROGRAMS)" "$(VERSION)" $(PLATFORMS)

.PHONY: plugin
plugin: ## Write the kubectl plugin's archives for PLUGIN_PLATFORMS, and its krew manifest, to dist/.
	@hack/dist-plugin.sh "$(DIST)" "$(VERSION)" "$(RELEASE_URL)" $(PLUGIN_PLATFORMS)

.PHONY: installer
installer: ## Write the chart's package and install.yaml, with the image IMG, to dist/.
	@hack/dist-manifests.sh "$(DIST)" "$(VERSION)" "$(IMG)"

.PHONY: image
image: ## Build the container image IMG for this machine.
	docker build --build-arg VERSION="$(VERSION)" --tag "$(IMG)" .

.PHONY: image-push
image-push: ## Build the container image IMG for PLATFORMS, and push it.
	docker buildx build $(addprefix --platform=,$(PLATFORMS)) --build-arg VERSION="$(VERSION)" --tag "$(IMG)" --push .

.PHONY: controlplane
controlplane: ## Build etcd and Kubernetes from source, once; those in KUBEBUILDER_ASSETS are used as they are.
	@mkdir -p bin/controlplane
	@for name in $(CONTROL_PLANE); do \
		path=$$(hack/tool.sh $$name) || exit; \
		[ "$$(readlink bin/controlplane/$$name)" = "$$path" ] || ln -sf "$$path" bin/controlplane/$$name; \
	done
	@[ -L bin/kubectl ] || ln -sf controlplane/kubectl bin/kubectl

.PHONY: postgres
postgres: ## Install Postgres with apt or Homebrew if it is missing.
	@hack/install.sh postgres

.PHONY: test-programs
test-programs: ## Fetch nginx, Caddy, PgBouncer, promtool and Chromium with apt or Homebrew if they are missing. No service is set up.
	@hack/install.sh nginx caddy pgbouncer promtool chromium
