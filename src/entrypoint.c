// R looks for R_init_qsw; referring to extendr's routine also makes the linker keep the library.
void R_init_qsw_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_qsw(void *dll) {
    register_extendr_panic_hook();
    R_init_qsw_extendr(dll);
}
