using System.CommandLine;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class ViolationsCommand
{
    private static readonly Argument<string?> Name = new("NAME")
    {
        Description = "A rule to explain.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    public static CliCommand Create()
    {
        var command = new CliCommand(
            "violations", "List the rules that a host can break, or explain one.",
            "flashfarm violations", "flashfarm violations overwrite")
        {
            Name, SharedOptions.Json,
        };
        command.SetAction(args =>
        {
            if (args.GetValue(Name) is not { } name)
            {
                Terminal.List(
                    args,
                    Enum.GetValues<ViolationKind>(),
                    ToJson,
                    ["RULE", "DEFAULT", "THE HOST..."],
                    kind => [ViolationRules.NameOf(kind), DefaultOf(kind), ViolationRules.Explain(kind).Host]);
                return;
            }

            var rule = new Field(name, "").Choice<ViolationKind>("rule");
            if (args.GetValue(SharedOptions.Json))
                Terminal.Json(ToJson(rule));
            else
                Print(rule);
        });
        return command;
    }

    private static IEnumerable<string> PartsThatWarn(ViolationKind kind) =>
        Part.BuiltIn.Where(part => ViolationRules.IsWarningOn(part, kind)).Select(part => part.Name);

    private static string DefaultOf(ViolationKind kind) => PartsThatWarn(kind).Count() switch
    {
        0 => "error",
        var count when count == Part.BuiltIn.Count => "warning",
        _ => "warning or error",
    };

    private static JsonObject ToJson(ViolationKind kind)
    {
        var (host, chip, fix) = ViolationRules.Explain(kind);
        return new()
        {
            ["name"] = ViolationRules.NameOf(kind),
            ["host"] = host,
            ["chip"] = chip,
            ["fix"] = fix,
            ["warning-on"] = new JsonArray([.. PartsThatWarn(kind).Select(name => (JsonNode)name)]),
        };
    }

    private static void Print(ViolationKind kind)
    {
        var (name, (host, chip, fix)) = (ViolationRules.NameOf(kind), ViolationRules.Explain(kind));
        var warning = string.Join(", ", PartsThatWarn(kind));
        Console.WriteLine($"{name}: the host {host}.");
        Console.WriteLine($"The chip {chip}. {fix}");
        Console.WriteLine(DefaultOf(kind) switch
        {
            "error" => "It is an error.",
            "warning" => "It is a warning.",
            _ => $"It is a warning on {warning}, and an error on other parts.",
        });
        Console.WriteLine($"Change that with the spec key violations.{name}=error, warning or off.");
    }
}
