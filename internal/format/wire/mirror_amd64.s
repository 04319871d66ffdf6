#include "textflag.h"

// Each nibble reversed.
DATA reversed<>+0(SB)/8, $0x0E060A020C040800
DATA reversed<>+8(SB)/8, $0x0F070B030D050901
GLOBL reversed<>(SB), RODATA|NOPTR, $16

DATA lowNibbles<>+0(SB)/8, $0x0F0F0F0F0F0F0F0F
DATA lowNibbles<>+8(SB)/8, $0x0F0F0F0F0F0F0F0F
GLOBL lowNibbles<>(SB), RODATA|NOPTR, $16

// func mirror(to, from []byte)
TEXT ·mirror(SB), NOSPLIT, $0-48
	MOVQ  to_base+0(FP), DI
	MOVQ  from_base+24(FP), SI
	MOVQ  from_len+32(FP), CX
	MOVOU lowNibbles<>(SB), X4
	MOVOU reversed<>(SB), X5
	MOVO  X5, X6
	PSLLQ $4, X6
	XORQ  AX, AX

next:
	CMPQ   AX, CX
	JAE    done
	MOVOU  (SI)(AX*1), X0
	MOVO   X0, X1
	PSRLQ  $4, X1
	PAND   X4, X0
	PAND   X4, X1
	MOVO   X6, X2
	MOVO   X5, X3
	PSHUFB X0, X2 // the low nibble becomes the high one
	PSHUFB X1, X3
	POR    X3, X2
	MOVOU  X2, (DI)(AX*1)
	ADDQ   $16, AX
	JMP    next

done:
	RET
