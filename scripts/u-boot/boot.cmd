# Chooses between slots A and B for stbd. See docs/flash.md.
#
#   mkimage -T script -C none -d boot.cmd boot.scr
#
# The board's environment defines boot_slot_A and boot_slot_B: the commands that
# load and start each slot's kernel. They must keep ${bootargs}, or pass on
# stbd.slot=${stbd_slot} themselves.

test -n "${BOOT_ORDER}" || setenv BOOT_ORDER "A B"
test -n "${BOOT_A_LEFT}" || setenv BOOT_A_LEFT 3
test -n "${BOOT_B_LEFT}" || setenv BOOT_B_LEFT 3

# When no slot has a try left, the second round starts them afresh: a run of
# power cuts must not leave nothing to boot. A slot that is being written is not
# in BOOT_ORDER, and stays out. The third round is for an order with no known slot.
setenv stbd_slot
for stbd_round in first refill reorder; do
	if test -z "${stbd_slot}" && test "${stbd_round}" != first; then
		echo "stbd: no slot has a try left"
		if test "${stbd_round}" = reorder; then
			setenv BOOT_ORDER "A B"
		fi
		for stbd_name in ${BOOT_ORDER}; do
			if test "${stbd_name}" = A || test "${stbd_name}" = B; then
				setenv BOOT_${stbd_name}_LEFT 3
			fi
		done
	fi
	for stbd_name in ${BOOT_ORDER}; do
		if test -z "${stbd_slot}"; then
			if test "${stbd_name}" = A && test "0x${BOOT_A_LEFT}" -gt 0; then
				setexpr BOOT_A_LEFT ${BOOT_A_LEFT} - 1
				setenv stbd_slot A
			elif test "${stbd_name}" = B && test "0x${BOOT_B_LEFT}" -gt 0; then
				setexpr BOOT_B_LEFT ${BOOT_B_LEFT} - 1
				setenv stbd_slot B
			fi
		fi
	done
done

# The try is stored before the kernel starts, and bootargs changes only afterwards.
saveenv || echo "stbd: the try could not be stored"

echo "stbd: booting slot ${stbd_slot}"
setenv bootargs "${bootargs} stbd.slot=${stbd_slot}"
run boot_slot_${stbd_slot}

echo "stbd: slot ${stbd_slot} did not start"
reset
