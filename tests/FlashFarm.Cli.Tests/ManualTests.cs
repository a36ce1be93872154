using System.CommandLine.Parsing;
using System.Text.RegularExpressions;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;
using FlashFarm.Cli.Tests.Scripts;

namespace FlashFarm.Cli.Tests;

/// <summary>The examples in the README and under docs/ work as printed.</summary>
public sealed partial class ManualTests(SharedFarm shared) : FarmTest(shared)
{
    private static readonly string[] Pages =
        [Repository.PathOf("README.md"), .. Directory.GetFiles(Repository.PathOf("docs"), "*.md")];

    [Fact]
    public async Task Every_script_passes_and_every_named_file_loads()
    {
        var (scripts, files) = (0, 0);
        foreach (var (page, text) in Pages.Select(page => (page, File.ReadAllText(page))))
        {
            // All are saved first, since a spec or a script may name another file of its page.
            var named = Blocks(text, "yaml").Where(yaml => FileName().IsMatch(yaml))
                .Select(yaml => Folder.Write(FileName().Match(yaml).Groups[1].Value, yaml))
                .ToList();
            Assert.All(named, path => Assert.NotNull(Load(path)));
            files += named.Count;

            foreach (var script in Blocks(text, "nand"))
            {
                Assert.Null(
                    (await ScriptParser.Parse($"{page}, script {++scripts}", script, Folder.Path).RunLocallyAsync()).Failure);
            }
        }

        Assert.True(scripts > 0 && files > 0, "No examples were found.");
    }

    [SkippableFact]
    public async Task The_commands_of_getting_started_run_in_order()
    {
        var page = File.ReadAllText(Repository.PathOf("docs/getting-started.md"));

        // What comes before builds the tool and starts a farm, as the fixture has.
        var commands = string.Concat(Blocks(page[page.IndexOf("## Drive a chip", StringComparison.Ordinal)..], "sh"));
        var output = await ShellAsync(commands);

        Assert.All(Blocks(page, "text"), printed => Assert.Contains(printed, output));
    }

    [SkippableTheory]
    [InlineData("protocol.md", "kvGAlUA=")]
    [InlineData("faults-and-wear.md", "copy-3")]
    public async Task The_commands_of_a_reference_page_run(string page, string printed)
    {
        Tools.Require("curl");
        var commands = string.Concat(Blocks(File.ReadAllText(Repository.PathOf($"docs/{page}")), "sh"));

        Assert.Contains(printed, await ShellAsync(commands.Replace("http://localhost:7401", HttpUrl, StringComparison.Ordinal)));
    }

    // The rest need the user's own files and programs, or start a farm of their own.
    [Fact]
    public void Every_flashfarm_command_in_the_manual_parses()
    {
        var lines = Pages.SelectMany(page => Blocks(File.ReadAllText(page), "(?:sh|console)"))
            .SelectMany(block => Invocation().Matches(block)).Select(match => match.Groups[1].Value).ToList();

        Assert.True(lines.Count > 20, "No commands were found.");
        Assert.All(lines, line =>
            Assert.Null(UsageErrors.In(CommandList.Create().Parse([.. CommandLineParser.SplitCommandLine(line)]))));
    }

    [Theory]
    [InlineData("scripts.md")]
    [InlineData("violations.md")]
    [InlineData("specs.md")]
    public void A_reference_page_has_every_word_that_users_can_type(string page)
    {
        var words = page switch
        {
            "scripts.md" => ScriptParser.Words,
            "specs.md" => SpecDocument.Keys,
            _ => Enum.GetValues<ViolationKind>().Select(Spelling.NameOf),
        };
        var text = File.ReadAllText(Repository.PathOf($"docs/{page}"));
        Assert.All(words, word => Assert.Matches($"`{word}[` ]", text));
    }

    [Fact]
    public void The_pages_on_parts_have_every_word_of_a_part_file()
    {
        static IEnumerable<string> Names<T>() where T : struct, Enum => Enum.GetValues<T>().Select(Spelling.NameOf);
        string[] words =
        [
            .. PartDocument.Keys, .. TimingsDocument.Keys, .. ParameterDocument.Keys, .. SpiDocument.Keys,
            .. SpiDocument.CommandKeys, .. SpiDocument.FieldKeys, .. OnfiDocument.Keys,
            .. Names<PartFeatures>(), .. Names<SpiAction>(), .. Names<FieldRole>(), .. Names<SpiTraits>(),
        ];
        var text = string.Concat(Directory.GetFiles(Repository.PathOf("docs"), "*part*.md").Select(File.ReadAllText));
        Assert.All(words, word => Assert.Contains($"`{word}`", text));
    }

    private async Task<string> ShellAsync(string commands) => (await TestProcess.RunAsync(
        Tools.Require("bash"), ["-euc", $"flashfarm() {{ dotnet \"$0\" \"$@\"; }}\n{commands}", Repository.FlashFarmDll],
        Variables, folder: Folder.Path)).Succeeded().Output;

    private static object Load(string path) => path.Split('.')[^2] switch
    {
        "spec" => ChipFiles.LoadSpec(path),
        "part" => ChipFiles.LoadPart(path),
        _ => ChipFiles.LoadProfile(path),
    };

    private static IEnumerable<string> Blocks(string markdown, string language) =>
        Regex.Matches(markdown, $"^```{language}\n(.*?)^```", RegexOptions.Multiline | RegexOptions.Singleline)
            .Select(block => block.Groups[1].Value);

    [GeneratedRegex(@"\A#.*?([\w-]+\.(?:spec|part|profile)\.yaml)")]
    private static partial Regex FileName();

    [GeneratedRegex(@"(?:^|\$ |\| |\.pem )flashfarm ([^|#>\n]+)", RegexOptions.Multiline)]
    private static partial Regex Invocation();
}
