# Runs the suite on cocotb's own makefiles, and so takes cocotb's variables too:
#   make -C cocotb_tests CHIP=tlc5928 SIM=icarus CHAIN=2 WAVES=1 COCOTB_TEST_FILTER=table_3
# VERILOG names the files of a core of your own, and TOP its module.
CHIP ?= tlc5926
CHAIN ?= 1
SIM ?= icarus

ifeq ($(MAKECMDGOALS),clean)
clean:
	$(RM) -r sim_build results.xml dump.vcd
else

# The Python is PYTHON, or the clone's own, or else the one on PATH if that has tlcemu installed.
# Only if there is none are the development tools installed.
OWN_PYTHON := $(abspath ../.venv/bin/python)
PYTHON ?= $(if $(wildcard ../.venv/.installed),$(OWN_PYTHON),$(shell \
    python3 -I -c 'import sys, tlcemu; print(sys.executable)' 2>/dev/null))
override PYTHON_BIN := $(or $(PYTHON),$(OWN_PYTHON))
export PYTHONPATH := $(abspath ..)$(if $(PYTHONPATH),:$(PYTHONPATH))
export WAVES
SIM_BUILD ?= sim_build/$(CHIP)-x$(CHAIN)-$(SIM)$(if $(filter 1,$(WAVES)),-waves)
ifeq ($(SIM)-$(WAVES),verilator-1)
COMPILE_ARGS += --trace --trace-structs
SIM_ARGS += --trace
endif

# Installs what is missing, exports the chip, and writes the settings that depend on the chip.
SETUP := $(if $(PYTHON),true,MAKEFLAGS= $(MAKE) -s -C .. setup)
SOURCES := $(foreach file,$(VERILOG),'$(if $(filter /%,$(file)),,$(PWD)/)$(file)')
ARGUMENTS := '$(CHIP)' '$(CHAIN)' '$(SIM)' '$(abspath $(SIM_BUILD))' '$(TOP)' $(SOURCES)
PREPARE := $(SETUP) && PYTHONPATH='$(PYTHONPATH)' $(PYTHON_BIN) -P -m tlcemu.suite.prepare
ifneq ($(shell ($(PREPARE) $(ARGUMENTS)) >&2 && echo ready),ready)
$(error the simulation was not started)
endif
include $(SIM_BUILD)/settings.mk
include $(shell $(PYTHON_BIN) -m cocotb_tools.config --makefiles)/Makefile.sim

# cocotb gives the filter to the shell unquoted, which breaks one with | or ( in it.
COCOTB_ENV := $(filter-out COCOTB_TEST_FILTER=%,$(COCOTB_ENV))
export COCOTB_TEST_FILTER

# cocotb lets a run pass in which the filter left no test.
sim:
	@grep -q '<testcase' $(COCOTB_RESULTS_FILE) || { echo "No test ran. Check the filter and SIM." >&2; exit 1; }

endif
