// The API reference as Markdown: an index, and a page for each entry point.
import { labelOf } from "./type-printer.mjs";

const notice = "<!-- Written by `npm run docs` from the doc comments in src/. -->";
const fileOf = (entry) => `${entry.split("/").at(-1)}.md`;
/** The snapshot has what is read-only; here it would only be noise. */
const plain = (text) =>
  text.replace(/\(readonly (\w+\[\])\)|readonly /g, "$1").replace(/\((\(number \| null\)\[\])\)/g, "$1");
const code = (text) => `\`${plain(text)}\``;
/** Outside code spans, these would be taken for emphasis or for tags. */
const prose = (text) => text.replace(/(`[^`]*`)|[*_<]/g, (mark, span) => span ?? `\\${mark}`);
const isCallable = ({ signatures }) => signatures.length > 0;
const link = (name, page = "") => `[\`${name}\`](${page}#${name.toLowerCase()})`;

function bulletOf(field, comments = field.comments) {
  const texts = [...new Set(comments.map(({ text }) => prose(text)))];
  return `- ${code(`${labelOf(field)}: ${field.choices.join(" | ")}`)}${texts.map((text) => ` ${text}`).join("")}`;
}

/** The settings of all methods are too many for one list, so they go under the comment of each interface that has them. */
function byTopic(fields) {
  const topics = new Map();
  let parent = [];
  for (const field of fields) {
    const isInner = /[.([]/.test(field.path);
    if (!isInner) parent = field.comments;
    for (const comment of isInner ? parent.slice(0, 1) : field.comments) {
      const bullets = topics.get(comment.topic) ?? [];
      topics.set(comment.topic, [...bullets, bulletOf(field, isInner ? field.comments : [comment])]);
    }
  }
  const [common, ...others] = [...topics].map(([topic, bullets]) => [
    `**${prose(topic ?? "Several methods.")}**`,
    bullets.join("\n"),
  ]);
  return [common[1], ...others.sort(([a], [b]) => (a < b ? -1 : 1)).flat()];
}

function sectionOf({ name, comment, signatures, choices, bases, fields }, linked) {
  const types = [
    ...signatures,
    ...(choices ?? []),
    ...(bases ?? []),
    ...fields.flatMap((field) => field.choices),
  ];
  const others = new Set(types.join(" ").match(/\b[A-Z]\w+/g));
  others.delete(name);
  const links = [...others].flatMap(linked);
  return [
    `### ${name}`,
    signatures.length > 0 && `\`\`\`text\n${plain(signatures.join("\n"))}\n\`\`\``,
    prose(comment ?? ""),
    choices && `One of: ${choices.map(code).join(", ")}.`,
    bases?.length > 0 && `It has all the fields of ${bases.map(code).join(" and ")}.`,
    ...(name === "CommonOptions" ? byTopic(fields) : [fields.map((field) => bulletOf(field)).join("\n")]),
    links.length > 0 && `See ${links.join(", ")}.`,
  ].filter(Boolean);
}

function pageOf({ entry, items }, homes) {
  const linked = (name) =>
    homes.has(name) ? [link(name, homes.get(name) === entry ? "" : fileOf(homes.get(name)))] : [];
  const own = items.filter(({ name }) => homes.get(name) === entry || !homes.has(name));
  const borrowed = items.filter((item) => !own.includes(item));
  const part = (title, chosen) => [`## ${title}`, ...chosen.flatMap((item) => sectionOf(item, linked))];
  return [
    `# ${entry}`,
    notice,
    ...part("Functions", own.filter(isCallable)),
    ...part(
      "Types",
      own.filter((item) => !isCallable(item)),
    ),
    ...(borrowed.length > 0
      ? [`Also exported here: ${borrowed.flatMap(({ name }) => linked(name)).join(", ")}.`]
      : []),
  ];
}

function indexOf(declarations) {
  return [
    "# API reference",
    notice,
    "Each entry point has a page of its functions and types. A `?` marks what may be left out, and `object` stands for the fields that are listed under its name. [Compatibility](compatibility.md) says what is promised of them.",
    ...declarations.flatMap(({ entry, items }) => [
      `## [${entry}](api/${fileOf(entry)})`,
      items
        .filter(isCallable)
        .map(({ name }) => link(name, `api/${fileOf(entry)}`))
        .join(", "),
    ]),
  ];
}

/** Pairs of a path in the repository and its text. */
export function referencePages(declarations) {
  // A type that two entry points export is described at the first.
  const homes = new Map(
    declarations
      .toReversed()
      .flatMap(({ entry, items }) =>
        items.filter(({ name }) => /^[A-Z]/.test(name)).map(({ name }) => [name, entry]),
      ),
  );
  return [
    ["api.md", indexOf(declarations)],
    ...declarations.map((one) => [`api/${fileOf(one.entry)}`, pageOf(one, homes)]),
  ].map(([page, blocks]) => [`docs/reference/${page}`, `${blocks.join("\n\n")}\n`]);
}
