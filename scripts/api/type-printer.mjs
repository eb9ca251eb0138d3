// Spells out types as users meet them: an exported type by its name, and any other by its structure.
import { SymbolFlags } from "typescript/sync";

const isForeign = (symbol) => symbol.declarations.some(({ path }) => path.includes("/node_modules/"));
const isOptional = (symbol) => Boolean(symbol.flags & SymbolFlags.Optional);

/** Adds the brackets that an array's element needs. */
function grouped(text) {
  let outer = text;
  for (const _ of text.matchAll(/[<{]/g)) outer = outer.replace(/<[^<>]*>|\{[^{}]*\}/, "");
  return /^readonly | [|&] | => /.test(outer) ? `(${text})` : text;
}

/**
 * A field is `{ path, optional, readonly, choices, comments }`, where `choices` are the members of its union.
 * A method that takes `path` and `fields` calls a nameless object "object", and lists its fields under that path.
 */
export class TypePrinter {
  /** `names` maps the id of each exported symbol to its public name. */
  constructor(checker, names) {
    this.checker = checker;
    this.names = names;
  }

  print(type, path, fields) {
    return this.choices(type, path, fields).join(" | ");
  }

  choices(type, path, fields, isDefinition = false) {
    const members = this.#members(type, isDefinition);
    const objects = members.filter((member) => this.#isNameless(this.#element(member) ?? member));
    const texts = members.map((member) =>
      this.#single(member, path, objects.length > 1 ? undefined : fields),
    );
    const isBoolean = texts.includes("true") && texts.includes("false");
    const merged = texts.map((text) => (isBoolean && /^(true|false)$/.test(text) ? "boolean" : text));
    const place = (text) => ["null", "undefined"].indexOf(text);
    const unique = [...new Set(merged)].sort((a, b) => place(a) - place(b));
    return unique.map((text) =>
      unique.length > 1 && text.startsWith("(") && / => /.test(text) ? `(${text})` : text,
    );
  }

  /** Gives the parameters with their brackets, and the result. */
  signature(signature, path, fields) {
    const within = (name) => (path ? `${path}(${name})` : name || "result");
    const parameters = signature.getParameters().map((symbol) => {
      const { questionToken, dotDotDotToken } = symbol.valueDeclaration.resolve();
      const choices = this.choices(this.checker.getTypeOfSymbol(symbol), within(symbol.name), fields);
      const text = choices.filter((choice) => !questionToken || choice !== "undefined").join(" | ");
      return `${dotDotDotToken ? "..." : ""}${symbol.name}${questionToken ? "?" : ""}: ${text}`;
    });
    const result = this.print(signature.getReturnType(), within(""), fields);
    return [`${this.generics(signature.getTypeParameters())}(${parameters.join(", ")})`, result];
  }

  generics(types) {
    return types?.length ? `<${types.map((type) => this.print(type)).join(", ")}>` : "";
  }

  /** Adds an object's own fields to `fields`, and returns the names of the types that give it the rest. */
  open(type, path, fields, isInline = false) {
    const bases = this.#bases(type);
    const declarationsOf = (symbol) => symbol.declarations.map((node) => `${node.path}:${node.index}`);
    const inherited = new Set(bases.flatMap((base) => base.getProperties().flatMap(declarationsOf)));
    const at = (name) => (path ? `${path}.${name}` : name);
    for (const symbol of type.getProperties()) {
      const keys = declarationsOf(symbol);
      if (isForeign(symbol) || (keys.length > 0 && keys.every((key) => inherited.has(key)))) continue;
      const field = {
        path: at(symbol.name),
        optional: isOptional(symbol),
        readonly: this.checker.isReadonlySymbol(symbol),
        comments: this.comments(symbol),
      };
      fields.push(field);
      field.choices = this.choices(
        this.checker.getNonMissingTypeOfSymbol(symbol),
        field.path,
        isInline ? undefined : fields,
      );
    }
    for (const { keyType, valueType } of type.getIndexInfos()) {
      const choices = this.choices(valueType);
      fields.push({ path: `${path}[key: ${this.print(keyType)}]`, choices, comments: [] });
    }
    return bases.map((base) => this.#name(base));
  }

  /** The doc comment of each declaration, with that of the interface that holds it. */
  comments(symbol) {
    const textOf = (node) =>
      /\/\*\*((?:(?!\/\*\*).)*?)\*\/\s*$/s
        .exec(node.getSourceFile().text.slice(node.pos, node.getStart()))?.[1]
        .replace(/\s*\n\s*\*?\s*/g, " ")
        .trim();
    return symbol.declarations
      .map((handle) => handle.resolve())
      .map((node) => {
        const isVariable = Boolean(node.parent.declarations);
        return {
          text: textOf(isVariable ? node.parent.parent : node),
          topic: node.parent.members && textOf(node.parent),
        };
      })
      .filter(({ text }) => text);
  }

  #members(type, isDefinition) {
    if (!type.isUnionType() || (!isDefinition && this.#name(type))) return [type];
    const origin = type.getOrigin();
    return (origin?.isUnionType() ? origin : type).getTypes().flatMap((member) => this.#members(member));
  }

  /** Null for a type that users cannot name. `Omit` and its kin count only when they act on one that they can. */
  #name(type) {
    const alias = type.getAliasSymbol();
    if (alias) {
      const given = type.getAliasTypeArguments();
      if (this.names.has(alias.id)) return this.names.get(alias.id) + this.generics(given);
      const isUtility = isForeign(alias) && given.length > 0;
      if (isUtility && (alias.name === "Record" ? !given[0].isUnionType() : this.#name(given[0])))
        return alias.name + this.generics(given);
    }
    const symbol = type.isObjectType() && type.getSymbol();
    if (!symbol || !(symbol.flags & (SymbolFlags.Interface | SymbolFlags.Class))) return null;
    const name = this.names.get(symbol.id) ?? (isForeign(symbol) ? symbol.name : null);
    if (!name) return null;
    const count = type.isTypeReference() ? type.getTarget().getTypeParameters().length : 0;
    const given = count > 0 ? this.checker.getTypeArguments(type).slice(0, count) : [];
    // Without the arguments that are the defaults.
    return name + this.generics(given).replace(/^<(ArrayBuffer \| SharedArrayBuffer|Model)>$|, any/g, "");
  }

  #bases(type) {
    const parts = type.isIntersectionType() ? type.getTypes() : (type.getBaseTypes() ?? []);
    return parts.flatMap((part) => (this.#name(part) ? [part] : this.#bases(part)));
  }

  #element(type) {
    return this.checker.isArrayType(type) ? this.checker.getTypeArguments(type)[0] : null;
  }

  #isNameless(type) {
    if (!(type.isObjectType() || type.isIntersectionType()) || this.checker.isTupleType(type)) return false;
    return !this.#name(type) && type.getCallSignatures().length === 0;
  }

  #single(type, path, fields) {
    const element = this.#element(type);
    if (element) {
      const prefix = type.getSymbol().name === "ReadonlyArray" ? "readonly " : "";
      return `${prefix}${grouped(this.print(element, `${path}[]`, fields))}[]`;
    }
    if (this.#isNameless(type)) return this.#object(type, path, fields);
    const name = this.#name(type);
    if (name) return name;
    const calls = type.isObjectType() ? type.getCallSignatures() : [];
    if (calls.length === 0) return this.checker.typeToString(type);
    const texts = calls.map((call) => this.signature(call, path, fields).join(" => "));
    return texts.length > 1 ? texts.map(grouped).join(" & ") : texts[0];
  }

  #object(type, path, fields) {
    const own = [];
    const bases = this.open(type, fields ? path : "", own, !fields);
    if (own.length === 0 && bases.length > 0) return bases.join(" & ");
    fields?.push(...own);
    const inline = () => own.map((field) => `${labelOf(field)}: ${field.choices.join(" | ")}`).join("; ");
    return [...bases, fields ? "object" : `{ ${inline()} }`].join(" & ");
  }
}

export function labelOf({ path, optional, readonly }, prefix = "") {
  return `${readonly ? "readonly " : ""}${prefix}${path}${optional ? "?" : ""}`;
}
