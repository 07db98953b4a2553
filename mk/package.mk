# Packages. They are written to build/dist/.

.PHONY: dist deb test-packages freeze

DIST_NAME = ucdb-$(EXTVERSION)

dist: build/dist
	@scripts/install-packages zip
	@scripts/in-source-copy $(DIST_NAME) sh -c 'cd .. && zip -qrX - $(DIST_NAME)' \
	  >build/dist/$(DIST_NAME).zip
	@echo build/dist/$(DIST_NAME).zip

# debian/ is written for 15, and the copy is made to name the installed version.
deb: build/dist
	@scripts/install-packages --build build-essential debhelper fakeroot
	@MAKEFLAGS= scripts/in-source-copy $(DIST_NAME) sh -c \
	  'sed -i "s/\b15\b/$$1/g" debian/control debian/rules && dpkg-buildpackage --build=binary --no-sign && mv ../*.deb "$$0"' \
	  "$(CURDIR)/build/dist" "$$(scripts/debian-server-version)"
	@ls build/dist/*.deb

build/dist:
	@mkdir -p $@

# Three builds from nothing, so it is not part of `make test`.
test-packages: deb dist
	@scripts/install-packages --test git unzip
	@MAKEFLAGS= $(PYTEST) $(PYTEST_ARGS) test/packages

# Keeps a release's install script and a database that it wrote, for the tests of every later version.
freeze: all
	@mkdir -p test/releases
	cp --no-clobber $(DATA_built) test/releases/
	scripts/with-server /usr/bin/python3 -B test/system/released_database.py test/releases/$(EXTVERSION)
