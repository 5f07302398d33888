CARGO ?= cargo
RELEASE := $(or $(CARGO_TARGET_DIR),target)/release

.PHONY: all
all:
	$(CARGO) build --release --locked
	install -D -C $(RELEASE)/libh5z_tucker.so plugin/lib/libh5z_tucker.so
