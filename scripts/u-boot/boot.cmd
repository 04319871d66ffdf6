# Chooses between slots A and B for stbd. See docs/flash.md.
#
#   mkimage -T script -C none -d boot.cmd boot.scr
#
# The board's environment defines boot_slot_A and boot_slot_B: the commands that
# load and start each slot's kernel. They must keep ${bootargs}, or pass on
# stbd.slot=${stbd_slot} themselves.
#
# Every test compares two single words that cannot be empty. From 2017.11 to 2019.10
# U-Boot compares hex numbers wrongly, and before 2014.04 it drops an empty argument
# and splits one with a space, even in quotes.

setenv stbd_order unset
for stbd_name in ${BOOT_ORDER}; do
	test x${stbd_name} = x || setenv stbd_order set
done
test x${stbd_order} = xset || setenv BOOT_ORDER "A B"
test x${BOOT_A_LEFT} != x || setenv BOOT_A_LEFT 3
test x${BOOT_B_LEFT} != x || setenv BOOT_B_LEFT 3

# When no slot has a try left, the second round starts them afresh: a run of
# power cuts must not leave nothing to boot. A slot that is being written is not
# in BOOT_ORDER, and stays out. The third round is for an order with no known slot.
setenv stbd_slot
for stbd_round in first refill reorder; do
	if test x${stbd_slot} = x && test x${stbd_round} != xfirst; then
		echo "stbd: no slot has a try left"
		if test x${stbd_round} = xreorder; then
			setenv BOOT_ORDER "A B"
		fi
		for stbd_name in ${BOOT_ORDER}; do
			if test x${stbd_name} = xA || test x${stbd_name} = xB; then
				setenv BOOT_${stbd_name}_LEFT 3
			fi
		done
	fi
	for stbd_name in ${BOOT_ORDER}; do
		setenv stbd_left 0
		test x${stbd_name} != xA || setenv stbd_left ${BOOT_A_LEFT}
		test x${stbd_name} != xB || setenv stbd_left ${BOOT_B_LEFT}
		# This turns 0x0, 00 and what is no number into 0.
		setexpr stbd_left ${stbd_left} + 0
		if test x${stbd_slot} = x && test x${stbd_left} != x0; then
			setexpr BOOT_${stbd_name}_LEFT ${stbd_left} - 1
			setenv stbd_slot ${stbd_name}
		fi
	done
done
setenv stbd_order
setenv stbd_left

# The try is stored before the kernel starts, and bootargs changes only afterwards.
saveenv || echo "stbd: the try could not be stored"

echo "stbd: booting slot ${stbd_slot}"
setenv bootargs "${bootargs} stbd.slot=${stbd_slot}"
run boot_slot_${stbd_slot}

echo "stbd: slot ${stbd_slot} did not start"
reset
