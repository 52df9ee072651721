# Start-up time and memory with full tables, and the gap that a failure leaves in a flow.

.PHONY: bench-resilience
bench-resilience:
	@tools/install-packages build demo
	@$(MAKE) --no-print-directory all tools
	@$(BENCH).resilience --binary $(PROGRAM) $(if $(TABLE),--table '$(TABLE)') $(BENCH_FLAGS)
