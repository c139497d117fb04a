# For the templates that have no type of rate: a loan that has an index floats.
title: ESMA
like: esma
columns: {}
values:
  rate_type:
    {ECBR: floating, EUCH: floating, FUSW: floating, GCFR: floating, ISDA: floating, JIBA: floating, LDOR: floating,
     LIBI: floating, LIBO: floating, MOSP: floating, MAAA: floating, OTHR: floating, NIBO: floating, PFAN: floating,
     PRBO: floating, STBO: floating, SWAP: floating, TLBO: floating, TREA: floating, WIBO: floating, TIBO: floating,
     BOER: floating, BBSW: floating, BUBO: floating, CDOR: floating, CIBO: floating, EONA: floating, EONS: floating,
     EURI: floating, EUUS: floating}
