// The state of checking one response.
import { quote, stringAt } from '../../../fhir/json-value.js';
import type { ValidationContext } from '../../context/validation-context.js';
import type { ElementNode } from '../../instance/element-node.js';
import type { MaybeTrue } from '../../terminology/terminology.js';
import type { Condition, Form, FormItem, ItemParent } from './form.js';

const SPARE_STEPS = 100_000;
const stepsTaken = new WeakMap<ValidationContext, number>();

/** What holds items in a response: the response itself, a group, or an answer. */
export interface Scope {
  node: ElementNode;
  definition: ItemParent;
  outer?: Scope;
  /** Its items, by their definitions. Made when first needed. */
  items?: Map<FormItem, ElementNode[]>;
  /** Kept, so that the repeats of a group do not each search the answers outside it. */
  verdicts?: Map<Condition, MaybeTrue>;
}

export class ResponseWalk {
  /** An unfinished or abandoned response need not have its required answers. */
  readonly isComplete: boolean;
  readonly expressions = new Map<string, MaybeTrue>();

  constructor(
    readonly context: ValidationContext,
    readonly form: Form,
    readonly root: ElementNode,
  ) {
    this.isComplete = ['completed', 'amended'].includes(stringAt(root.members, 'status') ?? '');
  }

  /**
   * Whether that much more work is allowed. A message can bring a large Questionnaire and many answers to it, so the
   * work that grows with both is held to the size of the document.
   */
  affords(steps: number): boolean {
    const { context } = this;
    const taken = (stepsTaken.get(context) ?? 0) + steps;
    stepsTaken.set(context, taken);
    if (taken <= SPARE_STEPS + context.document.text.length) return true;
    if (context.isFirst('questionnaire steps'))
      context.report('questionnaire-unchecked', this.root, 'is checked only in part: that takes too many steps');
    return false;
  }

  /** Says once that a rule of an item cannot be applied. */
  skip(node: ElementNode, { linkId }: FormItem, rule: string): void {
    if (this.context.isFirst(`questionnaire ${rule} ${linkId}`))
      this.context.report(
        'questionnaire-unchecked',
        node,
        `is not checked against the ${rule} of item ${quote(linkId)}`,
      );
  }

  itemsOf(scope: Scope): Map<FormItem, ElementNode[]> {
    if (scope.items !== undefined) return scope.items;
    scope.items = new Map();
    for (const node of this.context.children(scope.node, 'item')) {
      const item = scope.definition.children.get(stringAt(node.members, 'linkId') ?? '');
      if (item !== undefined && scope.items.get(item)?.push(node) === undefined) scope.items.set(item, [node]);
    }
    return scope.items;
  }
}
