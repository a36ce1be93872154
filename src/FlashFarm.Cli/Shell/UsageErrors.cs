using System.CommandLine;
using System.CommandLine.Parsing;
using FlashDevice.Core;
using Command = System.CommandLine.Command;

namespace FlashFarm.Cli.Shell;

/// <summary>Says in one line what is wrong with a command line.</summary>
internal static class UsageErrors
{
    /// <summary>The first mistake, or null if there is none.</summary>
    public static string? In(ParseResult parsed)
    {
        var command = parsed.CommandResult.Command;
        var problem = (UnknownOption(parsed), parsed.UnmatchedTokens, parsed.Errors) switch
        {
            ({ } option, _, _) =>
                Spelling.Unknown("option", option, command.Options.Select(known => known.Name).Append("--help").Distinct()),
            (_, _, []) => null,
            (_, [var word, ..], _) when command.Subcommands.Count > 0 =>
                Spelling.Unknown("command", word, command.Subcommands.Select(known => known.Name)),
            (_, [var word, ..], _) => $"Unexpected argument {Spelling.Quote(word)}.",
            (_, _, [var error, ..]) => error.SymbolResult switch
            {
                ArgumentResult { Tokens: [] } missing => $"{missing.Argument.Name} is missing.",
                _ => error.Message,
            },
        };
        return problem is null ? null : $"{problem} See '{PathOf(command)} --help'.";
    }

    // The parser would take a mistyped option for a name or a path, and 'delete --dry-run rig' would delete rig.
    private static string? UnknownOption(ParseResult parsed)
    {
        var beforeDashes = parsed.Tokens.TakeWhile(token => token.Type != TokenType.DoubleDash).ToList();
        return parsed.CommandResult.Children.OfType<ArgumentResult>().SelectMany(argument => argument.Tokens)
            .Intersect<Token>(beforeDashes, ReferenceEqualityComparer.Instance)
            .Select(token => token.Value)
            .Concat(parsed.UnmatchedTokens.Intersect(beforeDashes.Select(token => token.Value)))
            .FirstOrDefault(word => word is ['-', var next, ..] && !char.IsAsciiDigit(next));
    }

    private static string PathOf(Command command) =>
        command.Parents.FirstOrDefault() is Command parent ? $"{PathOf(parent)} {command.Name}" : command.Name;
}
