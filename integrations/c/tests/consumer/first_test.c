#include <flashfarm_blocks.h>
#include <stdio.h>
#include <string.h>

int main(void)
{
    static char page[2048] = "hello", back[6];
    ff_chip *chip = ff_create("DS35Q2GB seed=7");
    ff_blocks *nand = chip ? ff_blocks_open(chip) : NULL;
    if (!nand) {
        fprintf(stderr, "%s\n", ff_message(chip));
        return 2;
    }

    ff_page_program(nand, 1, 0, page);
    ff_lab(chip, "flip %d %d 0 0F", 1, 0);
    int ok = ff_page_read(nand, 1, 0, 0, back, sizeof back) == FF_CORRECTED && strcmp(back, "hello") == 0;
    ff_blocks_close(nand);
    return ff_close(chip) == FF_OK && ok ? 0 : 1;
}
