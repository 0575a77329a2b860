// Valid language tags, by IANA's registry: https://www.rfc-editor.org/rfc/rfc5646#section-2.2.9
import { createRequire } from 'node:module';

type SubtagKind = 'language' | 'extlang' | 'script' | 'region' | 'variant' | 'grandfathered';

const MAX_LENGTH = 200;
const PRIVATE_TAG = /^x(-[a-z\d]{1,8})+$/;
const TAG = new RegExp(
  '^([a-z]{2,3})(?:-([a-z]{3}))?(?:-([a-z]{4}))?(?:-([a-z]{2}|\\d{3}))?' +
    '((?:-(?:[a-z\\d]{5,8}|\\d[a-z\\d]{3}))*)((?:-[a-wyz\\d](?:-[a-z\\d]{2,8})+)*)(?:-x(?:-[a-z\\d]{1,8})+)?$',
);
// The registry gives these as ranges.
const PRIVATE_SUBTAGS: Partial<Record<SubtagKind, RegExp>> = {
  language: /^q[a-t][a-z]$/,
  script: /^qa(a[a-z]|b[a-x])$/,
  region: /^(q[m-z]|x[a-z])$/,
};

export class LanguageTags {
  readonly #lists: Partial<Record<SubtagKind, object>> = {};

  has(code: string): boolean {
    if (code.length > MAX_LENGTH || !/^[A-Za-z\d-]+$/.test(code)) return false;
    const tag = code.toLowerCase();
    return this.#isRegular(tag) || PRIVATE_TAG.test(tag) || this.#isListed('grandfathered', tag);
  }

  #isRegular(tag: string): boolean {
    const match = TAG.exec(tag);
    if (match === null) return false;
    const [, language, extlang, script, region, variantText = '', extensionText = ''] = match;
    const variants = variantText.split('-').slice(1);
    const once = [...variants, ...extensionText.split('-').filter(({ length }) => length === 1)];
    return (
      this.#isListed('language', language) &&
      this.#isListed('extlang', extlang) &&
      this.#isListed('script', script) &&
      this.#isListed('region', region) &&
      variants.every((variant) => this.#isListed('variant', variant)) &&
      new Set(once).size === once.length
    );
  }

  /** A subtag that is left out passes. */
  #isListed(kind: SubtagKind, subtag: string | undefined): boolean {
    if (subtag === undefined) return true;
    this.#lists[kind] ??= createRequire(import.meta.url)(`language-subtag-registry/data/json/${kind}.json`) as object;
    return Object.hasOwn(this.#lists[kind], subtag) || PRIVATE_SUBTAGS[kind]?.test(subtag) === true;
  }
}
