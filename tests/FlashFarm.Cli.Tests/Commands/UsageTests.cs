using System.CommandLine;
using System.CommandLine.Parsing;
using System.Net;
using System.Net.Sockets;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Tests.Commands;

/// <summary>What the tool does with no farm.</summary>
public sealed class UsageTests
{
    [Fact]
    public void Every_command_has_examples_that_parse()
    {
        var root = CommandList.Create();
        var examples = WithSubcommands(root).SelectMany(command => Assert.IsAssignableFrom<CliCommand>(command).Examples);
        Assert.All(examples.Where(example => !example.EndsWith("--help", StringComparison.Ordinal)), example =>
        {
            var words = CommandLineParser.SplitCommandLine(example).SkipWhile(word => word != "flashfarm").Skip(1);
            Assert.Empty(root.Parse([.. words.TakeWhile(word => word is not ("|" or "&" or ">"))]).Errors);
        });
    }

    [Fact]
    public void The_manual_has_every_command_and_option()
    {
        var manual = File.ReadAllText(Repository.PathOf("docs/cli.md"));
        var commands = WithSubcommands(CommandList.Create()).Skip(1).ToList();

        Assert.All(commands, command => Assert.Matches($@"`(\w+ )?{command.Name}\b", manual));
        Assert.All(commands.SelectMany(command => command.Options), option => Assert.Matches($@"{option.Name}\b", manual));
    }

    [Theory]
    [InlineData("--help", "flashfarm demo")]
    [InlineData("snapshot", "flashfarm snapshot save rig-1 golden")]
    [InlineData("age --help", "flashfarm age rig-1 1y --at 55C")]
    public async Task Help_ends_with_examples(string arguments, string example)
    {
        var lines = (await FlashFarmTool.RunAsync(arguments.Split(' '))).Succeeded().Lines;
        Assert.Equal(example, lines.SkipWhile(line => line != "Examples:").ElementAt(1));
    }

    [Theory]
    [InlineData("craete", "Did you mean 'create'?")]
    [InlineData("list --jsno", "--json")]
    [InlineData("run --locl a.nand", "--local")]
    [InlineData("show", "CHIP")]
    [InlineData("create", "names no part")]
    [InlineData("create W25N01", "TC581282A, F59L1G81A, F59L2G81A, F59L4G81CA, DS35Q2GB, DS35M2GB")]
    [InlineData("create F59L1G81A --set clok=virtual", "Did you mean 'clock'?")]
    [InlineData("create F59L1G81A --count 0", "--count is 0")]
    [InlineData("create F59L1G81A --count many", "--count needs a whole number, not 'many'")]
    [InlineData("create F59L1G81A --name a:b", "cannot name a chip")]
    [InlineData("create F59L1G81A --name a/b", "Cannot use the chip file a/b")]
    [InlineData("create --spec missing.yaml", "no such file")]
    [InlineData("run --local missing.nand", "no such file")]
    [InlineData("run --local --chip rig -", "give one of them")]
    [InlineData("inject rig flip --at 50%", "'at' belongs to power-cut")]
    [InlineData("inject rig fail", "--on program or erase")]
    [InlineData("delete --dry-run rig", "Unknown option '--dry-run'")]
    [InlineData("age rig 1year", "is not a duration")]
    [InlineData("list --farm ftp://localhost", "address is not valid")]
    public async Task Bad_input_is_one_line_and_status_2(string arguments, string words)
    {
        using var nowhere = Nowhere(out var url);
        var result = await TestProcess.RunAsync(
            Repository.FlashFarmDll, arguments.Split(' '), new Dictionary<string, string?> { ["FLASHFARM_URL"] = url });

        result.Refused(2, words);
        Assert.Empty(result.Output);
    }

    [Fact]
    public async Task A_farm_that_is_down_is_one_line_and_status_3()
    {
        using var nowhere = Nowhere(out var url);
        (await FlashFarmTool.RunAsync("list", "--farm", url)).Refused(3, url, "flashfarm up");
    }

    [Fact]
    public async Task A_port_in_use_is_one_line()
    {
        using var data = new TempFolder();
        using var taken = Nowhere(out var url);
        taken.Listen();
        var port = $"{new Uri(url).Port}";

        (await FlashFarmTool.RunAsync("up", "--port", port, "--http-port", "0", "--data", data.Path)).Refused(2, port, "in use");
    }

    [Fact]
    public async Task Up_refuses_two_places_to_keep_chips()
    {
        using var data = new TempFolder();
        using var redis = Nowhere(out var url);

        var result = await FlashFarmTool.RunAsync("up", "--port", "0", "--data", data.Path, "--redis", new Uri(url).Authority);

        result.Refused(2, "--data", "--redis", "Leave one");
    }

    [Fact]
    public async Task Up_logs_in_plain_words()
    {
        await using var farm = await FarmProcess.StartAsync(["--spare", "0"]);

        (await farm.RunAsync("create", "F59L1G81A", "--name", "rig")).Succeeded();

        await Eventually.TrueAsync(() => farm.Process.Error.Contains("chip rig"));
        Assert.Matches(@"(?m)^\d\d:\d\d:\d\d local created chip rig\r?$", farm.Process.Error);
    }

    [Fact]
    public async Task Parts_shows_the_catalogue_and_one_part()
    {
        var catalogue = (await FlashFarmTool.RunAsync("parts")).Succeeded().Rows();
        var part = (await FlashFarmTool.RunAsync("parts", "f59l2g81a-25tg")).Succeeded().Rows();
        var own = (await FlashFarmTool.RunAsync("parts", Repository.PathOf("examples/parts/small-nand.part.yaml"), "--json"))
            .Succeeded().Json();

        Assert.Equal(1 + Part.BuiltIn.Count, catalogue.Length);
        Assert.Contains("DS35M2GB spi 256 MiB 2048+128 64 2048 2 E5 A2", catalogue);
        Assert.Superset(new HashSet<string> { "blocks 2048", "tPROG 350us / 750us", "31h Cache read" }, part.ToHashSet());
        Assert.Equal((256, 2048, "Cache read"), ((int)own["blocks"]!, (int)own["page-size"]!, (string?)own["commands"]!["31"]));
    }

    private static IEnumerable<Command> WithSubcommands(Command command) =>
        command.Subcommands.SelectMany(WithSubcommands).Prepend(command);

    /// <summary>Holds a loopback port on which nothing listens.</summary>
    private static Socket Nowhere(out string url)
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        url = $"http://{socket.LocalEndPoint}";
        return socket;
    }
}
