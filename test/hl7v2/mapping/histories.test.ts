// Patients' histories are made up, written as v2 in varied spellings, converted and applied, and compared with a model.
import { deliver, segment } from './feeds.js';
import { settingsWith } from './samples.js';

const OID = '2.999.1.5';
const SEXES = { F: 'female', M: 'male', U: 'unknown' };

function randomFrom(seed) {
  let state = seed * 7919 + 1;
  const below = (limit) => Math.floor(((state = (state * 48271) % 2147483647) / 2147483647) * limit);
  return { below, pick: (list) => list[below(list.length)], chance: (percent) => below(100) < percent };
}

/** A hospital, which knows each person and stay in full, and tells of each change in as few fields as it likes. */
class Hospital {
  people = [];
  stays = [];
  #count = 0;

  constructor(random, send) {
    Object.assign(this, random, { send });
  }

  #number(value) {
    return `${value}^^^${this.pick(['NORTH', `NORTH&${OID}&ISO`, `&${OID}&ISO`, 'north'])}^${this.pick(['MR', 'MRN', ''])}`;
  }

  #numbersOf({ number, former }) {
    const ended = former.filter(() => this.chance(50)).map((own) => `${own}^^^NORTH^MR^^^20260101`);
    const list = [this.#number(number), ...ended, ...(this.chance(30) ? [`E${number}^^^REGION^PI`] : [])];
    return (this.chance(50) ? list : list.reverse()).join('~');
  }

  #tell(trigger, person, { changed = [], segments = [] } = {}) {
    const field = (name, write = String) => {
      if (!changed.includes(name) && !this.chance(30)) return '';
      return person[name] === undefined ? (changed.includes(name) ? '""' : '') : write(person[name]);
    };
    const phone = (number) => this.pick([number, `^PRN^PH^^^^${number}`, `^PRN^PH^^^^^^^^^${number}`]);
    const fields = {
      3: this.#numbersOf(person),
      5: field('family', (family) => this.pick([`${family}^Ana`, `Before^Ana^^^^^M~${family}^Ana^^^^^L`])),
      7: field('birth', (date) => this.pick([date.replaceAll('-', ''), `${date.replaceAll('-', '')}000000`])),
      8: field('sex'),
      11: field('city', (city) => this.pick([`^^${city}`, `^^Born^^^^BDL~^^${city}^^^^H`])),
      13: field('home', phone),
      14: field('work', phone),
    };
    const restriction = person.isRestricted
      ? ['ARV|1|A|ALL', segment('PD1', { 12: 'Y' })]
      : ['ARV|""', 'ARV|1|D|ALL', segment('PD1', { 12: 'N' })];
    const lines = [
      `MSH|^~\\&|${this.pick(['HIS|NORTH', 'MPI|HQ'])}|||20260710120000||ADT^${trigger}|C${++this.#count}|P|2.6`,
      segment('PID', fields),
      ...(changed.includes('isRestricted') ? [this.pick(restriction)] : []),
      ...(changed.includes('kin') ? [person.kin === undefined ? 'NK1|""' : `NK1|1|${person.kin}`] : []),
      ...segments,
    ];
    const text = lines.join(this.pick(['\r', '\n', '\r\n']));
    const cut = text.indexOf('PID|') + 5 + this.below(8);
    this.send(this.chance(10) ? `${text.slice(0, cut)}\rADD|${text.slice(cut)}` : text);
  }

  #change(person) {
    const values = {
      family: `Name${this.below(99)}`,
      birth: `19${50 + this.below(50)}-03-17`,
      sex: this.pick(Object.keys(SEXES)),
      city: `City${this.below(99)}`,
      home: `${100 + this.below(99)}`,
      work: `${200 + this.below(99)}`,
      kin: `Kin${this.below(99)}`,
      isRestricted: true,
    };
    const changed = Object.keys(values).filter(() => this.chance(25));
    for (const name of changed) person[name] = this.chance(30) ? undefined : values[name];
    return changed;
  }

  #visit(trigger, stay, fields = {}, segments = []) {
    const number = `${stay.number}^^^${this.pick(['NORTH', `NORTH&${OID}&ISO`])}^${this.pick(['VN', ''])}`;
    const pv1 = segment('PV1', { 2: this.pick(['I', '']), 19: number, ...fields });
    this.#tell(trigger, stay.person, { changed: this.#change(stay.person), segments: [...segments, pv1] });
  }

  #retire(trigger, survivor, prior) {
    this.#tell(trigger, survivor, { segments: [`MRG|${this.#number(prior.number)}`] });
    prior.replacedBy = survivor.number;
    survivor.former.push(prior.number);
  }

  step() {
    const active = this.people.filter(({ replacedBy }) => replacedBy === undefined);
    const [person, other] = [this.pick(active), this.pick(active)];
    const stay = this.pick(this.stays.filter((own) => active.includes(own.person)));
    const ward = `W${this.below(99)}`;
    const back = stay?.before ?? stay?.ward;
    // By status: each event's change to the stay, and the fields of its PV1.
    const events = {
      planned: { A01: [{ status: 'in-progress' }], A38: [{ status: 'cancelled' }] },
      'in-progress': {
        A02: [
          { before: stay?.ward, ward },
          { 3: ward, 6: this.pick(['', stay?.ward]) },
        ],
        A12: [{ ward: back }, { 3: back, 6: stay?.ward }],
        A03: [
          { status: 'finished', end: '2026-07-09', fate: '01' },
          { 36: '01', 45: '20260709' },
        ],
        A11: [{ status: 'cancelled' }],
        A21: [{ status: 'onleave' }],
      },
      onleave: { A22: [{ status: 'in-progress' }] },
      finished: {
        A13: [
          { status: 'in-progress', end: undefined, fate: undefined },
          this.pick([{}, { 45: '""' }, { 36: '01', 45: '20260709' }]),
        ],
      },
    };
    const turn = person === undefined ? 0 : this.below(20);
    if (turn === 0) {
      const added = { number: `${7000 + this.#count}`, former: [] };
      this.people.push(added);
      this.#tell('A28', added, { changed: this.#change(added) });
    } else if (turn === 1) {
      const renumbered = { ...person, number: `${7000 + this.#count}`, former: [...person.former] };
      this.people.push(renumbered);
      this.#retire('A47', renumbered, person);
    } else if (turn === 2 && other !== person) this.#retire(this.pick(['A40', 'A34']), person, other);
    else if (turn < 7) {
      const [trigger, ...segments] = this.pick([['A31'], ['A08'], ['A08', 'PV1||I'], ['A08', 'PV1||N']]);
      this.#tell(trigger, person, { changed: this.#change(person), segments });
    } else if (turn < 9 || stay === undefined) {
      const [trigger, status] = this.pick([
        ['A01', 'in-progress'],
        ['A05', 'planned'],
      ]);
      this.stays.push({ number: `V${this.#count}`, person, status, ward });
      this.#visit(trigger, this.stays.at(-1), { 3: ward, 44: this.pick(['202607010900', '20260701090000']) });
    } else if (turn === 9) {
      const mrg = segment('MRG', { 1: this.#number(stay.person.number), 5: `${stay.number}^^^NORTH` });
      this.#visit('A45', Object.assign(stay, { person }), {}, [mrg]);
    } else {
      const A08 = [{}, { 45: this.pick(['', '', '99991231', '20260801']) }];
      const [trigger, [change, fields]] = this.pick(Object.entries({ ...events[stay.status], A08 }));
      this.#visit(trigger, Object.assign(stay, change), fields);
    }
  }
}

/** The records in the model's words. */
function summarize(records) {
  const all = (type) => [...records.values()].filter(({ resourceType }) => resourceType === type);
  const resolve = ({ reference }) => records.get(reference.slice('urn:uuid:'.length));
  const numberOf = ({ identifier }) =>
    identifier.find(({ use, type }) => use !== 'old' && type.coding[0].code === 'MR').value;
  const people = all('Patient').map((patient) => ({
    number: numberOf(patient),
    family: patient.name?.find(({ use }) => use !== 'maiden')?.family,
    birth: patient.birthDate,
    gender: patient.gender ?? 'unknown',
    cities: patient.address?.map(({ city }) => city),
    phones: patient.telecom?.map(({ use, value }) => `${use === 'work' ? 'work' : 'home'} ${value}`) ?? [],
    kin: patient.contact?.map(({ name }) => name.family),
    isRestricted: patient.meta?.security?.[0].code === 'R',
    isActive: patient.active !== false,
    replacedBy: patient.link
      ?.filter(({ type }) => type === 'replaced-by')
      .map(({ other }) => numberOf(resolve(other)))[0],
  }));
  const stays = all('Encounter').map((visit) => ({
    number: visit.identifier[0].value,
    person: numberOf(resolve(visit.subject)),
    status: visit.status,
    wards: visit.location
      .filter(({ status }) => status !== 'completed')
      .map(({ location }) => resolve(location).identifier[0].value),
    start: visit.period.start,
    end: visit.period.end,
    fate: visit.hospitalization?.dischargeDisposition.coding[0].code,
  }));
  return { people, stays };
}

function expectedOf({ people, stays }) {
  return {
    people: people.map(({ number, family, birth, sex, city, home, work, kin, isRestricted = false, replacedBy }) => ({
      number,
      family,
      birth,
      gender: SEXES[sex ?? 'U'],
      cities: city && [city],
      phones: [home && `home ${home}`, work && `work ${work}`].filter(Boolean),
      kin: kin && [kin],
      isRestricted,
      isActive: replacedBy === undefined,
      replacedBy,
    })),
    stays: stays.map(({ number, person, status, ward, end, fate }) => ({
      number,
      person: person.number,
      status,
      wards: [ward],
      start: '2026-07-01T09:00:00+01:00',
      end,
      fate,
    })),
  };
}

test.each(['hl7', 'portugal'])("with the conventions %s, a feed ends in the hospital's own records", (conventions) => {
  const patientNumber = { authority: `NORTH&${OID}&ISO`, type: 'MR' };
  const settings = settingsWith({ conventions, patientNumber, facility: 'NORTH' });
  const triggers = new Set();
  for (let seed = 1; seed <= Number(process.env.FUZZ_RUNS ?? 25); seed++) {
    const records = new Map();
    const hospital = new Hospital(randomFrom(seed), (text) => {
      triggers.add(/ADT\^(\w+)/.exec(text)[1]);
      expect([seed, deliver(records, text, settings).refusal]).toEqual([seed, undefined]);
    });
    for (let step = 1; step <= 60; step++) {
      hospital.step();
      if (step % 5 === 0) expect({ seed, ...summarize(records) }).toEqual({ seed, ...expectedOf(hospital) });
    }
  }
  expect([...triggers].sort().join(' ')).toBe('A01 A02 A03 A05 A08 A11 A12 A13 A21 A22 A28 A31 A34 A38 A40 A45 A47');
});
