import type {
  ILookaheadStrategy,
  IOrAlt,
  IParserErrorMessageProvider,
  IToken,
  OrMethodOpts,
  ParserMethod,
  TokenType,
} from "chevrotain";
import { refusal, unsupported } from "../refusal.js";
import type { Name, TextPlace } from "../syntax.js";
import { EmbeddedActionsParser, LLkLookaheadStrategy, tokenMatcher } from "./chevrotain.js";
import { MAX_SQL_NESTING, tooComplex } from "./limits.js";
import { nameValue, stringValue } from "./literals.js";
import { AnyName, Close, Comma, Dot, Numeral, Open, positionOf, Text, VOCABULARY } from "./tokens.js";

export type Rule<Result, Args extends unknown[] = []> = ParserMethod<Args, Result>;

function oneOf(types: readonly (TokenType | undefined)[]): string {
  const labels = [...new Set(types.flatMap((type) => (type ? [type.LABEL ?? type.name] : [])))];
  const last = labels.pop() ?? "something else";
  return labels.length > 0 ? `${labels.join(", ")} or ${last}` : last;
}

/** Each message says only what was expected. */
const expectations: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected }) => oneOf([expected]),
  buildNotAllInputParsedMessage: () => "the end of the statement",
  buildNoViableAltMessage: ({ expectedPathsPerAlt, customUserDescription }) =>
    customUserDescription ?? oneOf(expectedPathsPerAlt.flat().map(([first]) => first)),
  buildEarlyExitMessage: ({ expectedIterationPaths, customUserDescription }) =>
    customUserDescription ?? oneOf(expectedIterationPaths.map(([first]) => first)),
};

type Strategy<Method extends keyof ILookaheadStrategy> = ILookaheadStrategy[Method];
type ForChoice = Strategy<"buildLookaheadForAlternation">;
type ForOption = Strategy<"buildLookaheadForOptional">;

/** Works out a decision when it is first met. One statement meets few of them, and all together take 50 ms. */
class LazyLookahead extends LLkLookaheadStrategy {
  override buildLookaheadForAlternation(options: Parameters<ForChoice>[0]): ReturnType<ForChoice> {
    return lazily(() => super.buildLookaheadForAlternation(options));
  }

  override buildLookaheadForOptional(options: Parameters<ForOption>[0]): ReturnType<ForOption> {
    return lazily(() => super.buildLookaheadForOptional(options));
  }
}

function lazily<Args extends unknown[], Result>(build: () => (...args: Args) => Result): (...args: Args) => Result {
  let built: ((...args: Args) => Result) | undefined;
  return function (this: unknown, ...args) {
    built ??= build();
    return built.apply(this, args);
  };
}

/**
 * Names, lists, and the helpers that all rules share. Each further file extends the grammar of the one before.
 *
 * Chevrotain runs every rule once with placeholder results, to record the grammar: whatever inspects a result
 * belongs in `ACTION`, and no step may hide behind `&&` or `??`. A look ahead is safe: it sees no tokens then.
 * It looks ahead by one token only, because a table for two would pair every keyword with every
 * other. Gates look further.
 */
export abstract class BaseGrammar extends EmbeddedActionsParser {
  private text = "";
  private nesting = 0;
  private occurrences = 0;

  constructor(validate: boolean) {
    super(VOCABULARY, {
      maxLookahead: 1,
      lookaheadStrategy: new LazyLookahead({ maxLookahead: 1 }),
      skipValidations: !validate,
      errorMessageProvider: expectations,
    });
  }

  start(text: string, tokens: IToken[]): void {
    this.text = text;
    this.nesting = 0;
    this.input = tokens;
  }

  /** Chevrotain wants the uses of a token or rule numbered, but reads the numbers only while it records. */
  private occurrence(): number {
    return this.RECORDING_PHASE ? this.occurrences++ % 256 : 0;
  }

  // These two only sharpen Chevrotain's types, which would let any tree through.
  protected rule<Result, Args extends unknown[]>(name: string, body: (...args: Args) => Result): Rule<Result, Args> {
    return this.RULE(name, body);
  }

  protected choice<Result>(index: number, choices: NoInfer<IOrAlt<Result>[] | OrMethodOpts<Result>>): Result {
    return this.or(index, choices);
  }

  protected take(type: TokenType): IToken {
    return this.consume(this.occurrence(), type);
  }

  protected expect(...types: TokenType[]): void {
    for (const type of types) this.take(type);
  }

  protected sub<Result, Args extends unknown[]>(rule: Rule<Result, Args>, ...args: Args): Result {
    return this.subrule(this.occurrence(), rule, { ARGS: args });
  }

  protected sees(...types: TokenType[]): boolean {
    return types.every((type, index) => tokenMatcher(this.LA(index + 1), type));
  }

  /** Whether the token this far ahead is one of these. */
  protected ahead(distance: number, ...types: TokenType[]): boolean {
    return types.some((type) => tokenMatcher(this.LA(distance), type));
  }

  /** An optional clause that starts with these tokens. The index sets it apart from the rule's other options. */
  protected after<Result>(index: number, types: TokenType[], rest: () => Result): Result | undefined {
    return this.option(index, {
      GATE: () => this.sees(...types),
      DEF: () => {
        this.expect(...types);
        return rest();
      },
    });
  }

  protected accepts(index: number, ...types: TokenType[]): boolean {
    return this.after(index, types, () => true) ?? false;
  }

  /** An alternative that starts with these tokens. */
  protected on<Result>(types: TokenType[], rest: () => Result): { GATE: () => boolean; ALT: () => Result } {
    return {
      GATE: () => this.sees(...types),
      ALT: () => {
        this.expect(...types);
        return rest();
      },
    };
  }

  /** The meaning of the first spelling that fits. */
  protected spelt<const Meaning>(index: number, ...spellings: [Meaning, ...TokenType[]][]): Meaning {
    const choices = spellings.map(([meaning, ...types]) => this.on(types, () => meaning));
    return this.choice(index, choices);
  }

  protected takeAny(index: number, ...types: TokenType[]): IToken {
    const choices = types.map((type) => ({ ALT: () => this.take(type) }));
    return this.choice(index, choices);
  }

  /** Ends an alternative that Spark has and we lack. */
  protected lack(feature: string, at: TextPlace, hint: string): never {
    return this.ACTION(() => {
      throw unsupported(feature, at, hint);
    });
  }

  /** One item or more. The index sets it apart from the rule's other repetitions. */
  protected list<Item>(index: number, item: () => Item, separator = Comma): Item[] {
    const items = [item()];
    this.many(index, () => {
      this.take(separator);
      items.push(item());
    });
    return items;
  }

  protected bracketed<Result>(inner: () => Result): Result {
    this.take(Open);
    const result = inner();
    this.take(Close);
    return result;
  }

  /** Goes around every rule that can contain itself, so that no input can exhaust the stack. */
  protected nested<Result>(inner: () => Result): Result {
    if (++this.nesting > MAX_SQL_NESTING) {
      throw tooComplex(`the SQL is nested more than ${MAX_SQL_NESTING} levels deep`, this.here());
    }
    const result = inner();
    this.nesting--;
    return result;
  }

  protected here(): TextPlace {
    return positionOf(this.LA(1));
  }

  /** The text from this token to the last one taken. */
  protected textSince(first: IToken): string {
    const last = this.LA(0);
    return this.text.slice(first.startOffset, last.startOffset + last.image.length);
  }

  protected identifier(): string {
    return nameValue(this.take(AnyName).image);
  }

  protected wholeNumber(): number {
    const token = this.take(Numeral);
    return this.ACTION(() => {
      if (/^\d{1,15}$/.test(token.image)) return Number(token.image);
      throw refusal("PARSE_SYNTAX_ERROR", `expected a whole number, not ${token.image}`, positionOf(token));
    });
  }

  readonly name: Rule<Name> = this.rule("name", () => this.list(0, () => this.identifier(), Dot));

  protected readonly names: Rule<Name[]> = this.rule("names", () => this.list(0, () => this.sub(this.name)));

  protected readonly identifierList: Rule<string[]> = this.rule("identifierList", () =>
    this.bracketed(() => this.list(0, () => this.identifier())),
  );

  protected readonly string: Rule<string> = this.rule("string", () => {
    let value = "";
    this.atLeastOne(0, () => {
      value += stringValue(this.take(Text).image);
    });
    return value;
  });
}
