import type { Command } from 'commander'
import { KEYS } from '../config/keys.js'
import { SNAPSHOT_ARGUMENTS } from './arguments.js'

const KEY_ARGUMENTS = ['key']

/**
 * What may come next, by what has been typed. A state is the commands so far, as in "kith config set",
 * with " +" once an argument has been given, or with the option whose value is next. Files come where
 * a state has no words.
 */
type States = Map<string, { words: string[]; flags: string[] }>

export function completionScript(program: Command, shell: string): string {
  const states: States = new Map()
  const valued = new Set<string>()
  collect(program, 'kith', states, valued)
  const commands = [...states.keys()].filter((state) => !/[-+]\S*$/.test(state))
  const table = { states, commands: commands.map((state) => `'${state}'`), valued: [...valued] }
  return shell === 'fish' ? fish(table) : shell === 'zsh' ? zsh(table) : bash(table)
}

interface Table {
  readonly states: States
  /** The states that name a command, quoted. */
  readonly commands: string[]
  /** The flags that take a value. */
  readonly valued: string[]
}

function collect(command: Command, state: string, states: States, valued: Set<string>): void {
  const own = command.options.flatMap(({ long }) => long ?? [])
  const flags = [...new Set([...own, '--home', '--json', '--help'])]
  const wordsAt = (position: number): string[] => {
    const argument = command.registeredArguments[position]
    if (KEY_ARGUMENTS.includes(argument?.name())) return [...KEYS]
    return SNAPSHOT_ARGUMENTS.includes(argument?.name()) ? ['latest'] : (argument?.argChoices ?? [])
  }
  states.set(state, { words: [...command.commands.map((inner) => inner.name()), ...wordsAt(0)], flags })
  states.set(`${state} +`, { words: wordsAt(1), flags })
  for (const { long, required, argChoices } of command.options) {
    if (long && required) valued.add(long)
    if (argChoices) states.set(`${state} ${long}`, { words: argChoices, flags: [] })
  }
  for (const inner of command.commands) collect(inner, `${state} ${inner.name()}`, states, valued)
}

/** bash and zsh share this much. `typed` holds the words before the cursor. */
function chooseWords({ states, commands, valued }: Table): string {
  const cases = [...states].map(
    ([state, { words, flags }]) =>
      `    '${state}') offered='${words.join(' ')}' flags='${flags.join(' ')}' ;;`,
  )
  return `  local state=kith suffix= option= offered= flags= word
  for word in "\${typed[@]}"; do
    if [[ -n $option ]]; then option=; continue; fi
    case $word in
      ${valued.join('|')}) option=" $word" ;;
      -*) ;;
      *) case "$state$suffix $word" in
        ${commands.join('|')}) state="$state $word" ;;
        *) suffix=' +' ;;
      esac ;;
    esac
  done
  case "$state\${option:-$suffix}" in
${cases.join('\n')}
  esac
  if [[ $current == -* ]]; then offered=$flags; fi`
}

function bash(table: Table): string {
  return `_kith() {
  local current=\${COMP_WORDS[COMP_CWORD]} typed=("\${COMP_WORDS[@]:1:COMP_CWORD-1}")
${chooseWords(table)}
  COMPREPLY=($(compgen -W "$offered" -- "$current"))
}
complete -o default -F _kith kith`
}

function zsh(table: Table): string {
  return `#compdef kith
_kith() {
  local current=\${words[CURRENT]}
  local -a typed=("\${(@)words[2,CURRENT-1]}")
${chooseWords(table)}
  compadd -- \${=offered} || _files
}
if [[ \${funcstack[1]} == _kith ]]; then _kith; else compdef _kith kith; fi`
}

function fish({ states, commands, valued }: Table): string {
  const rules = [...states].flatMap(([state, { words, flags }]) => {
    const rule = `complete -c kith -n "__kith_at '${state}'"`
    return [
      ...(words.length > 0 ? [`${rule} -f -a '${words.join(' ')}'`] : []),
      ...(flags.length > 0 ? [`${rule} ${flags.map((flag) => `-l ${flag.slice(2)}`).join(' ')}`] : []),
    ]
  })
  return `function __kith_at
    set -l state kith
    set -l suffix ''
    set -l option ''
    for word in (commandline -opc)[2..-1]
        if test -n "$option"
            set option ''
        else if contains -- $word ${valued.join(' ')}
            set option " $word"
        else if contains -- "$state$suffix $word" ${commands.join(' ')}
            set state "$state $word"
        else if not string match -q -- '-*' $word
            set suffix ' +'
        end
    end
    test -n "$option"; and set suffix $option
    test "$state$suffix" = $argv[1]
end
${rules.join('\n')}`
}
