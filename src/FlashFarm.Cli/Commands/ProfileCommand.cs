using System.CommandLine;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class ProfileCommand
{
    private static readonly Argument<string> File = new("FILE") { Description = "A fault profile in YAML or JSON." };
    private static readonly Argument<string> Profile = new("PROFILE") { Description = "A built-in or stored profile." };

    private static readonly Option<string> Name = new("--name")
    {
        Description = "Store it under this name, not the one in the file or of the file.",
        HelpName = "NAME",
    };

    public static CliCommand Create() => new(
        "profile", "Keep named fault profiles on the farm.", "flashfarm profile add weak.profile.yaml",
        "flashfarm create F59L1G81A --set faults=weak")
    {
        new CliCommand(
            "add", "Store a profile and print its name. Chips keep the profile they were made with.",
            "flashfarm profile add weak.profile.yaml")
        {
            File, Name,
        }.OnFarm(AddAsync),
        new CliCommand("list", "List the built-in and stored profiles.", "flashfarm profile list")
        {
            SharedOptions.Json,
        }.OnFarm(ListAsync),
        new CliCommand("show", "Show a profile. With --json, as a file that 'add' takes.", "flashfarm profile show flaky")
        {
            Profile, SharedOptions.Json,
        }.OnFarm(ShowAsync),
        FarmCommand.Delete(
            "profile", "Delete stored profiles.", "flashfarm profile delete weak",
            (farm, name, cancel) => farm.DeleteProfileAsync(name, cancel)),
    };

    private static async Task AddAsync(ParseResult args, FarmClient farm, CancellationToken cancel)
    {
        var profile = ChipFiles.LoadProfile(args.GetRequiredValue(File));
        profile = profile with { Name = args.GetValue(Name) ?? profile.Name };
        await farm.AddProfileAsync(profile, cancel);
        Console.WriteLine(profile.Name);
    }

    private static async Task ListAsync(ParseResult args, FarmClient farm, CancellationToken cancel) => Terminal.List(
        args,
        await farm.ListProfilesAsync(cancel),
        ProfileDocument.Write,
        ["NAME", "KIND", "RULES", "DESCRIPTION"],
        profile => [profile.Name, profile.IsBuiltIn ? "built-in" : "stored", $"{profile.Rules.Count}", profile.Description]);

    private static async Task ShowAsync(ParseResult args, FarmClient farm, CancellationToken cancel)
    {
        var document = ProfileDocument.Write(await farm.GetProfileAsync(args.GetRequiredValue(Profile), cancel));
        if (args.GetValue(SharedOptions.Json))
        {
            Terminal.Json(document);
            return;
        }

        document.Remove("rules", out var rules);
        foreach (var (index, rule) in rules!.AsArray().Index())
            document[$"rule {index + 1}"] = Terminal.Inline(rule);
        Terminal.Table(null, Terminal.Rows(document));
    }
}
