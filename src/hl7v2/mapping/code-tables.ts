// The tables that turn a sender's codes into FHIR's.

export interface CodeTable {
  /** Every code that the table may give. A configured target is checked against these. */
  targets: readonly string[];
  /** By the sender's code, in capitals. */
  builtIn: Readonly<Record<string, string>>;
}

function words(list: string): string[] {
  return list.split(' ');
}

/** A table from the v2 codes that lead to each target. */
function leadingTo(codes: Record<string, string>): CodeTable {
  const pairs = Object.entries(codes).flatMap(([target, own]) => words(own).map((code) => [code, target] as const));
  return { targets: Object.keys(codes), builtIn: Object.fromEntries(pairs) };
}

/** A table whose targets are also v2 codes that stand for themselves. */
function keeping(kept: string, others: Record<string, string>): CodeTable {
  const builtIn = { ...Object.fromEntries(words(kept).map((code) => [code, code])), ...others };
  return { targets: [...new Set(Object.values(builtIn))], builtIn };
}

export const CODE_TABLES = {
  sex: {
    targets: words('male female other unknown'),
    builtIn: {
      M: 'male',
      F: 'female',
      U: 'unknown',
      O: 'other',
      A: 'other',
      N: 'other',
      MALE: 'male',
      FEMALE: 'female',
    },
  },
  identifierType: keeping(
    'PI MR PT HC TAX CZ PPN PRC SS BCFN NI DL AN VN EI MD NPI PRN DN PN PE MA MB MC MRT SN SB JHN BR RRI U',
    { NS: 'PI', SNS: 'HC', NIF: 'TAX', B: 'CZ', P: 'PPN', NISS: 'SS', C: 'BCFN', MRN: 'MR', SSN: 'SS' },
  ),
  nameUse: {
    targets: words('usual official temp nickname anonymous old maiden'),
    builtIn: {
      L: 'official',
      R: 'official',
      D: 'usual',
      M: 'maiden',
      N: 'nickname',
      BAD: 'old',
      NOUSE: 'old',
      TEMP: 'temp',
      NAV: 'temp',
      MSK: 'anonymous',
    },
  },
  maritalStatus: keeping('M S D W C I', { A: 'L', E: 'L', F: 'L', G: 'T', P: 'T', R: 'T', N: 'A', B: 'U', U: 'UNK' }),
  addressUse: {
    targets: words('home work temp old billing postal'),
    builtIn: {
      H: 'home',
      P: 'home',
      B: 'work',
      O: 'work',
      C: 'temp',
      BA: 'old',
      BI: 'billing',
      M: 'postal',
      SH: 'postal',
    },
  },
  telecomUse: {
    targets: words('home work temp old mobile'),
    builtIn: { PRN: 'home', ORN: 'home', VHN: 'temp', WPN: 'work', PRS: 'mobile' },
  },
  telecomEquipment: {
    targets: words('phone mobile fax email pager url sms other'),
    builtIn: { PH: 'phone', CP: 'mobile', FX: 'fax', BP: 'pager', INTERNET: 'email', 'X.400': 'email' },
  },
  relationship: keeping('MTH FTH SIB BRO SIS SON DAU HUSB WIFE GRMTH GRFTH AUNT UNCLE COUSN NBOR FAMMEMB N C', {
    SEL: 'ONESELF',
    SPO: 'SPS',
    DOM: 'SIGOTHR',
    CHD: 'CHILD',
    PAR: 'PRN',
    FND: 'FRND',
    GRP: 'GRPRN',
    GCH: 'GRNDCHILD',
    EXF: 'EXT',
    GRD: 'GUARD',
    EMC: 'C',
    EMR: 'E',
    OTH: 'O',
    UNK: 'U',
  }),
  patientClass: {
    targets: words('IMP EMER AMB PRENC ACUTE NONAC OBSENC SS HH FLD VR R B C N U'),
    builtIn: {
      I: 'IMP',
      E: 'EMER',
      O: 'AMB',
      P: 'PRENC',
      R: 'R',
      B: 'B',
      C: 'C',
      N: 'N',
      U: 'U',
      INT: 'IMP',
      URG: 'EMER',
      CON: 'AMB',
    },
  },
  reportStatus: leadingTo({
    registered: 'O I S N',
    partial: 'R A',
    preliminary: 'P M',
    final: 'F',
    corrected: 'C',
    cancelled: 'X',
  }),
  resultStatus: leadingTo({
    registered: 'I O',
    preliminary: 'P R S',
    final: 'F V U',
    amended: 'A B',
    corrected: 'C',
    cancelled: 'X N',
    'entered-in-error': 'D W',
  }),
  orderStatus: leadingTo({
    active: 'IP SC A',
    completed: 'CM',
    'on-hold': 'HD',
    revoked: 'CA DC RP',
    'entered-in-error': 'ER',
  }),
  orderControl: leadingTo({
    active: 'NW OK RL OR XO XX XR RO SN',
    revoked: 'CA OC CR DC OD DR RP RU',
    'on-hold': 'HD OH HR',
  }),
  protection: { targets: words('N R V'), builtIn: { Y: 'R', N: 'N' } },
} satisfies Record<string, CodeTable>;

export type TableName = keyof typeof CODE_TABLES;

/** A listener's own codes, by table and then by the code exactly as the sender writes it. */
export type LocalCodes = Partial<Record<TableName, Record<string, string>>>;

/** The FHIR code for a sender's code. The listener's table comes before the built-in one. */
export function translate(table: TableName, code: string, local: LocalCodes): string | undefined {
  const key = code.toUpperCase();
  const own = local[table];
  if (own !== undefined && Object.hasOwn(own, code)) return own[code];
  const { builtIn }: CodeTable = CODE_TABLES[table];
  return Object.hasOwn(builtIn, key) ? builtIn[key] : undefined;
}
