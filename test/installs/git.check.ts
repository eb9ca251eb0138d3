import { existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { testInstall } from "./expectations.js";
import { emnapiPath, outputOf, Project, root, run, scratchFolder } from "./project.js";

const repository = scratchFolder();
const url = `git+${pathToFileURL(repository)}`;
const located = (name: string) => outputOf(run("sh", ["-c", `command -v ${name}`], root)).trim();

// A repository of its own holds the files as they are now, committed or not.
beforeAll(() => {
  const git = (...args: string[]) => outputOf(run("git", [`--git-dir=${repository}`, ...args], root));
  git("init", "--bare");
  git("--work-tree=.", "add", "--all");
  const author = ["-c", "user.name=check", "-c", "user.email=check@localhost", "-c", "commit.gpgsign=false"];
  git(...author, "--work-tree=.", "commit", "--quiet", "--message=Snapshot");
});

describe("a git URL, installed with a compiler", () => {
  const project = new Project();
  const log = join(project.folder, "compiled.log");

  beforeAll(() => {
    const compiler = join(project.folder, "logging-compiler");
    writeFileSync(compiler, `#!/bin/sh\necho "$*" >> "${log}"\nexec g++ "$@"\n`, { mode: 0o755 });
    project.install([url], { CXX: compiler });
  });

  testInstall(project, "native");

  // npm runs `install` and `prepare` twice each.
  test("compiles each file of the addon once, and builds emnapi too", () => {
    const objects = readFileSync(log, "utf8").match(/(?<=-o )\S+\.o\b/g) ?? [];
    expect(objects.length).toBeGreaterThan(0);
    expect(objects).toEqual([...new Set(objects)]);
    expect(existsSync(join(project.installed, emnapiPath))).toBe(true);
  });
});

describe("a git URL, installed with no compiler, make or Python on the PATH", () => {
  const project = new Project();

  beforeAll(() => {
    const tools = scratchFolder();
    // The last three are for git's own shell scripts.
    for (const name of ["node", "npm", "git", "sh", "basename", "sed", "uname"])
      symlinkSync(located(name), join(tools, name));
    project.install([url], { PATH: tools });
  });

  testInstall(project, "wasm");
});
