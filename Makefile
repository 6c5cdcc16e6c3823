PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
CHIPS := tlc5926 tlc5927 tlc5928 tlc5942

.PHONY: demo setup test lint lint-js test-slow test-browser test-windows bitstreams formal mutate coverage fuzz bench verdicts docs picture firmware lock
.DELETE_ON_ERROR:

demo: setup
	@for chip in $(CHIPS); do \
	    $(BIN)/tlcemu cosim --chip $$chip --chain 2 --sim icarus && \
	    $(BIN)/tlcemu cosim --chip $$chip --chain 2 --sim verilator --quiet && echo || exit 1; \
	done

setup: .venv/.installed
	@$(BIN)/tlcemu tools install --quiet

test: lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: setup lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy tlcemu
	$(BIN)/lint-imports

lint-js: setup
	$(BIN)/python -m scripts.lint_js

test-slow: setup
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m slow

test-browser: setup .venv/.installed-long
	$(BIN)/pytest -q -m browser

# Needs Wine and uv.
test-windows: setup
	$(BIN)/pytest -q -m windows tests/windows

bitstreams: setup
	$(BIN)/python -m scripts.bitstreams

formal mutate coverage fuzz: setup .venv/.installed-long
	$(BIN)/python -m evidence.$@

bench: setup
	$(BIN)/python -m benchmarks

verdicts: setup
	$(BIN)/python -m benchmarks.verdicts

# Rewrites the generated tables and pictures of the manual.
docs: setup
	$(BIN)/python -m scripts.manual

# Rebuilds the committed programs of the examples and tests. Needs avr-gcc and avr-libc.
AVR_CC := avr-gcc -std=gnu99 -Os -Wall -Wextra -Wno-unused-parameter -DF_CPU=16000000 -s
PROGRAMS := tests/firmware/programs
firmware:
	@mkdir -p build
	@for source in examples/firmware/*.c $(PROGRAMS)/*.c; do \
	    $(AVR_CC) -mmcu=atmega328p $$source -o build/program.elf && \
	    avr-objcopy -O ihex -R .eeprom build/program.elf $${source%.c}.hex || exit 1; \
	done
	$(AVR_CC) -mmcu=atmega2560 $(PROGRAMS)/monitor.c -o build/program.elf
	avr-objcopy -O ihex -R .eeprom build/program.elf $(PROGRAMS)/monitor_mega.hex
	avr-objcopy -R .comment build/program.elf $(PROGRAMS)/monitor_mega.elf
	@for mcu in 88 168 644p 1284p 32u4; do \
	    $(AVR_CC) -mmcu=atmega$$mcu $(PROGRAMS)/monitor.c -o build/program.elf && \
	    avr-objcopy -O ihex -R .eeprom build/program.elf $(PROGRAMS)/monitor_$$mcu.hex || exit 1; \
	done
	$(AVR_CC) -mmcu=atmega32u4 $(PROGRAMS)/usb/echo.c -o build/program.elf
	avr-objcopy -O ihex build/program.elf $(PROGRAMS)/usb/echo.hex
	cd $(PROGRAMS)/lines && for format in dwarf-2 stabs; do \
	    $(filter-out -s,$(AVR_CC)) -mmcu=atmega328p -g$$format -fdebug-prefix-map=$$PWD=. \
	        -fdebug-prefix-map=/usr= -gno-record-gcc-switches lines.c -o $$format.elf || exit 1; \
	done
	chmod -x $(PROGRAMS)/monitor_mega.elf $(PROGRAMS)/lines/*.elf
	avr-g++ -std=gnu++11 -Os -Wall -Wextra -DF_CPU=16000000 -mmcu=atmega328p -Itests/probe/uno \
	    -x c++ tlcemu/probe/probe.ino -o build/program.elf
	avr-objcopy -O ihex build/program.elf tests/probe/uno/probe.hex
	sha256sum < tlcemu/probe/probe.ino > tests/probe/uno/probe.sha256

# Needs Chromium.
picture: setup .venv/.installed-long
	$(BIN)/python -m scripts.report_picture

# Needs uv and npm. Unlike uv.lock, these files record no registry address.
LOCK := uv pip compile --quiet --universal --generate-hashes --no-header --python-version 3.11
lock:
	$(LOCK) pyproject.toml --group dev -o requirements/dev.txt
	$(LOCK) --group long -c requirements/dev.txt -o requirements/long.txt
	cd requirements/js && npm install --package-lock-only --omit-lockfile-registry-resolved

.venv/.installed: pyproject.toml requirements/dev.txt
	@$(PYTHON) scripts/preflight.py
	@echo "Installing the pinned Python packages into .venv"
	@$(PYTHON) -m venv .venv
	@$(PIP) --require-hashes --no-deps -r requirements/dev.txt
	@$(PIP) --no-deps --no-build-isolation -e .
	@$(BIN)/python -m compileall -q tlcemu hdl boards
	@touch $@

.venv/.installed-long: requirements/long.txt .venv/.installed
	@$(PIP) --require-hashes --no-deps -r requirements/long.txt
	@touch $@
