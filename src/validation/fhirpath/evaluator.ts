import { ElementNode, expressionOf } from '../instance/element-node.js';
import { FhirPathLibrary, type Evaluation, type Item } from './library.js';
import { modelOf } from './model.js';
import { fromPresence, type PresenceResult, type Presence } from './presence.js';
import { compileSubset, type Environment, type Step } from './subset.js';
import { normalised, parseExpression, type Syntax } from './syntax.js';
import { BEYOND_SUBSET } from './values.js';
import type { Profile } from '../compile/profile.js';
import type { RuleBook } from '../context/rule-book.js';
import type { ValidationContext } from '../context/validation-context.js';

/** `unknown`: it rests on something that is not at hand. `unusable`: it can never be evaluated, as was said at load. */
export type TestResult = 'true' | 'false' | 'empty' | 'unknown' | 'failed' | 'unusable';

/** What an expression runs on. */
export interface Subject {
  node: ElementNode;
  /** Gives `%resource`. For a rule on `contained` or `entry.resource`, that is the resource around the node. */
  owner: ElementNode;
  extension?: ElementNode;
  profile?: Profile;
}

type Expression = { text: string; syntax: Syntax; step: Step; problem?: undefined } | { problem: string };

function isFalseItem(item: Item): boolean {
  return (item instanceof ElementNode ? item.value : item) === false;
}

/** FHIRPath expressions, each compiled once. */
export class FhirPath {
  readonly #expressions = new Map<string, Expression>();
  #library?: FhirPathLibrary;

  constructor(private readonly book: RuleBook) {}

  /** Why the expression can never be evaluated, if so. */
  problemWith(source: string): string | undefined {
    return this.#expression(source).problem;
  }

  fromPresence(source: string, has: Presence): PresenceResult {
    const expression = this.#expression(source);
    return expression.problem === undefined ? fromPresence(expression.syntax, has) : 'unknown';
  }

  test(context: ValidationContext, subject: Subject, source: string): TestResult {
    const evaluation = this.bySubset(context, subject, source) ?? this.byLibrary(context, subject, source);
    if (evaluation === undefined) return this.problemWith(source) === undefined ? 'failed' : 'unusable';
    const { items, isPartial } = evaluation;
    const isFalse = items.some(isFalseItem);
    if (items.length > 0 && !isFalse) return 'true';
    return isPartial ? 'unknown' : isFalse ? 'false' : 'empty';
  }

  /** Whether the expression, run on `root`, picks `wanted`. One that cannot be evaluated rules nothing out. */
  selects(context: ValidationContext, root: ElementNode, source: string, wanted: ElementNode): boolean {
    const key = `${expressionOf(root)} ${source}`;
    if (!context.selections.has(key)) {
      const subject = { node: root, owner: root };
      const evaluation = this.bySubset(context, subject, source) ?? this.byLibrary(context, subject, source);
      const places = evaluation?.items.filter((item) => item instanceof ElementNode).map(expressionOf);
      context.selections.set(key, places && new Set(places));
    }
    return context.selections.get(key)?.has(expressionOf(wanted)) ?? true;
  }

  /** Nothing when the expression, on this data, goes beyond the compiled subset. */
  bySubset(context: ValidationContext, subject: Subject, source: string): Evaluation | undefined {
    const expression = this.#expression(source);
    if (expression.problem !== undefined) return undefined;
    const environment: Environment = { context, subject, self: [subject.node], isPartial: false, hoisted: undefined };
    try {
      return { items: expression.step(environment.self, environment), isPartial: environment.isPartial };
    } catch (error) {
      if (error !== BEYOND_SUBSET) throw error;
      return undefined;
    }
  }

  /** Nothing when the expression cannot be evaluated on this data. */
  byLibrary(context: ValidationContext, subject: Subject, source: string): Evaluation | undefined {
    const expression = this.#expression(source);
    if (expression.problem !== undefined) return undefined;
    const { version, definitions, types } = this.book;
    this.#library ??= new FhirPathLibrary(modelOf(version, definitions.typeNames, types));
    try {
      return this.#library.evaluate(context, subject, expression.text);
    } catch {
      // The library's message quotes the data, so it goes nowhere.
      return undefined;
    }
  }

  #expression(source: string): Expression {
    let expression = this.#expressions.get(source);
    if (expression === undefined) {
      const text = normalised(source, this.book.version);
      const syntax = parseExpression(text);
      expression =
        typeof syntax === 'string'
          ? { problem: syntax }
          : { text, syntax, step: compileSubset(syntax, this.book.types) };
      this.#expressions.set(source, expression);
    }
    return expression;
  }
}
