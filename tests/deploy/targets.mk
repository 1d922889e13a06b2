.PHONY: arm-wheels test-debian test-container

arm-wheels: dev
	$(BIN)/python tests/deploy/arm_wheels.py

# Needs root. SUITE=trixie gives Debian 13, and MIRROR=URL names a mirror for debootstrap.
test-debian: dev
	@PYTHON='$(PYTHON)' scripts/need-packages.sh root
	SUITE='$(SUITE)' MIRROR='$(MIRROR)' $(BIN)/pytest -v --timeout 1800 tests/deploy/slow_debian.py $(ARGS)

# Likewise. Builds both Dockerfiles with buildah, and runs deploy/compose/ and the app on Podman.
test-container: dev
	@PYTHON='$(PYTHON)' scripts/need-packages.sh container
	SUITE='$(SUITE)' MIRROR='$(MIRROR)' $(BIN)/pytest -v --timeout 1800 tests/deploy/slow_container.py $(ARGS)
