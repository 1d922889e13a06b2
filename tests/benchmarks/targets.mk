.PHONY: bench bench-radio bench-rules bench-scale

# NODE_RED=1 adds a Node-RED flow as a second peer; that needs npm.
bench: dev $(if $(NODE_RED),.venv-node-red/node_modules)
	$(BIN)/python -m tests.benchmarks.compare $(if $(NODE_RED),--node-red) $(ARGS)
	$(BIN)/python -m tests.benchmarks.radio_time

# Only the second table. ARGS=--other-modes gives that of the other inventory modes.
bench-radio: dev
	$(BIN)/python -m tests.benchmarks.radio_time $(ARGS)

bench-rules: dev
	$(BIN)/python -m tests.benchmarks.rule_latency

bench-scale: dev
	$(BIN)/python -u -m tests.benchmarks.scale $(ARGS)

.venv-node-red/node_modules:
	npm install --silent --no-package-lock --prefix .venv-node-red node-red@4 node-red-node-serialport@2
