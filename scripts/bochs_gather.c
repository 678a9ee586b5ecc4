// For scripts/check-avx512. Bochs 2.7 refuses a vgatherdps whose index is in zmm16 to zmm31, which is a valid
// instruction. This library catches that one fault, and does the gather itself on the saved registers.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <ucontext.h>

// The standard layout of XSAVE: each component's first byte and size, by its bit in the header.
enum { HEADER = 512, XMM = 1, YMM = 2, MASKS = 5, ZMM = 6, HIGH_ZMM = 7 };
static const int FIRST[8] = {[XMM] = 160, [YMM] = 576, [MASKS] = 1088, [ZMM] = 1152, [HIGH_ZMM] = 1664};
static const int SIZE[8] = {[XMM] = 256, [YMM] = 256, [MASKS] = 64, [ZMM] = 512, [HIGH_ZMM] = 1024};
static const int REGISTERS[16] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                  REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};

// A component that the header does not list is all zero, whatever its bytes hold.
static int32_t *component(uint8_t *saved, int bit) {
    if (!(saved[HEADER] >> bit & 1)) memset(saved + FIRST[bit], 0, SIZE[bit]);
    saved[HEADER] |= 1 << bit;
    return (int32_t *)(saved + FIRST[bit]);
}

static int32_t *lane_of(uint8_t *saved, int zmm, int lane) {
    if (zmm >= 16) return component(saved, HIGH_ZMM) + 16 * (zmm - 16) + lane;
    if (lane >= 8) return component(saved, ZMM) + 8 * zmm + lane - 8;
    return component(saved, lane >= 4 ? YMM : XMM) + 4 * zmm + lane % 4;
}

static void gather(int number, siginfo_t *info, void *context) {
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    const uint8_t *code = info->si_addr;
    uint8_t *saved = (uint8_t *)machine->fpregs;
    int high = ~code[1], mode = code[5] >> 6;
    if (code[0] != 0x62 || (code[1] & 3) != 2 || code[2] != 0x7d || (code[3] & 0xf8) != 0x40 || code[4] != 0x92) {
        signal(number, SIG_DFL);
        return;
    }
    int target = (code[5] >> 3 & 7) | (high >> 4 & 8) | (high & 16);
    int index = (code[6] >> 3 & 7) | (high >> 3 & 8) | 16;
    int32_t offset = mode == 1 ? 4 * (int8_t)code[7] : 0;
    if (mode == 2) memcpy(&offset, code + 7, 4);
    const char *table = (const char *)machine->gregs[REGISTERS[(code[6] & 7) | (high >> 2 & 8)]] + offset;
    int32_t *mask = component(saved, MASKS) + 2 * (code[3] & 7);
    for (int lane = 0; lane < 16; lane++) {
        int64_t bytes = (int64_t)*lane_of(saved, index, lane) * (1 << (code[6] >> 6));
        if (*mask >> lane & 1) memcpy(lane_of(saved, target, lane), table + bytes, 4);
    }
    mask[0] = mask[1] = 0;
    machine->gregs[REG_RIP] += 7 + (mode == 2 ? 4 : mode);
}

__attribute__((constructor)) static void install(void) {
    sigaction(SIGILL, &(struct sigaction){.sa_sigaction = gather, .sa_flags = SA_SIGINFO}, NULL);
}
