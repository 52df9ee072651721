# cmocka programs: each tests/unit/test_*.c is one, linked with tests/support/ and the product.

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
TEST_SUPPORT := $(BUILD)/libsupport.a

.PHONY: unit-tests
unit-tests: $(UNIT_TESTS)

$(BUILD)/tests/%.o: INCLUDES += -Itests -Itools

$(TEST_SUPPORT): $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c tests/support/*/*.c tools/rig/*.c))
	$(call say,AR) rm -f $@; $(AR) rcs $@ $^

$(UNIT_TESTS): %: %.o $(TEST_SUPPORT) $(ARCHIVE)
	$(call say,LINK) $(LINK) -o $@ $^ $(LDLIBS) -lcmocka
