using System.Net;
using System.Net.Sockets;
using System.Text;
using FlashDevice.Service;
using FlashFarm.Hosting;
using FlashFarm.Orchestrator;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

public sealed class SettingsTests
{
    private const string Secret = "not-to-be-repeated";

    [Fact]
    public void With_no_configuration_both_programs_stay_on_loopback() =>
        Assert.Equal(
            (IPAddress.Loopback, IPAddress.Loopback), (new OrchestratorOptions(Of("")).Bind, new DeviceOptions(Of("")).Bind));

    [Theory]
    [InlineData("BIND=0.0.0.0", "FLASHFARM_TOKENS")]
    [InlineData($"BIND=:: JOIN_SECRET={Secret}", "FLASHFARM_TOKENS")]
    [InlineData("BIND=everywhere", "IP address")]
    [InlineData($"TOKENS=a:admin:{Secret}", "FLASHFARM_JOIN_SECRET")]
    [InlineData($"TOKENS={Secret}", "item 1 is not name:role:secret")]
    [InlineData($"TOKENS=a:{Secret}:user", "unknown role")]
    [InlineData("TOKENS=a:user:short", "weak")]
    [InlineData($"TOKENS=a:user:{Secret},b:admin:{Secret}", "item 2 has the same secret")]
    [InlineData("TOKENS=,", "no token")]
    [InlineData("TOKENS_FILE=no-such-file", "FLASHFARM_TOKENS_FILE")]
    [InlineData("GRPC_PORT=70000", "65535")]
    [InlineData("HTTP_PORT=7400", "both 7400")]
    [InlineData("TLS_KEY=key.pem", "go together")]
    [InlineData("TLS_KEY=no-such-file TLS_CERT=no-such-file", "no-such-file")]
    public void A_bad_setting_is_named_without_repeating_a_secret(string variables, string hint)
    {
        var error = Assert.Throws<InvalidInputException>(() => new OrchestratorOptions(Of(variables)));

        Assert.Contains(hint, error.Message, StringComparison.Ordinal);
        Assert.DoesNotContain(Secret, error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void An_instance_leaves_loopback_only_with_a_join_secret()
    {
        Assert.Throws<InvalidInputException>(() => new DeviceOptions(Of("BIND=0.0.0.0")));
        Assert.Equal(IPAddress.Any, new DeviceOptions(Of($"BIND=0.0.0.0 JOIN_SECRET={Secret}")).Bind);
    }

    [Theory]
    [InlineData("utf-8", "\r\n")]
    [InlineData("utf-16", "\r\n")]
    [InlineData("utf-16BE", "\r")]
    public void A_token_file_reads_the_same_however_it_was_saved(string encoding, string lineEnd)
    {
        using var folder = new TempFolder();
        var text = $"# The lab's tokens, one a line\n\n ci : User : {Secret} \nroot:ADMIN:{Secret}0\n".ReplaceLineEndings(
            lineEnd);
        File.WriteAllText(folder.PathOf("tokens"), text, Encoding.GetEncoding(encoding));

        var tokens = Tokens.Read(new Settings(name => name == "FLASHFARM_TOKENS_FILE" ? folder.PathOf("tokens") : null));

        Assert.Equal([("ci", "user"), ("root", "admin")], tokens.Digests.Select(token => (token.Name, token.Role)));
        Assert.Equal(Secrets.Digest(Secret), tokens.Digests.First().Sha256);
    }

    [Fact]
    public void A_redis_url_gives_its_user_password_and_database_and_a_bad_one_is_not_repeated()
    {
        var options = RedisAddress.Parse("rediss://lab:p%40ss@cache.example:6380/2").Options;

        Assert.Equal(("lab", "p@ss", true, 2), (options.User, options.Password, options.Ssl, options.DefaultDatabase));
        Assert.Equal(new DnsEndPoint("cache.example", 6380), Assert.Single(options.EndPoints));
        Assert.DoesNotContain(Secret, Assert.Throws<InvalidInputException>(
            () => RedisAddress.Parse($"host,pasword={Secret}")).Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_program_with_a_bad_setting_ends_with_one_line()
    {
        foreach (var program in new[] { Repository.OrchestratorDll, TestProcess.Device })
        {
            var result = await TestProcess.RunAsync(program, []);

            Assert.Equal(2, result.ExitCode);
            Assert.StartsWith(
                "FLASHFARM_REDIS is not set", Assert.Single(result.Error.Trim().Split('\n')), StringComparison.Ordinal);
        }
    }

    [Fact]
    public async Task A_dead_proxy_in_the_environment_is_named_and_its_password_is_not()
    {
        // Bound and not listening, so the port refuses and nobody else can take it.
        using var dead = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        dead.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        var proxy = $"http://lab:{Secret}@{dead.LocalEndPoint}";

        var result = await TestProcess.RunAsync(Repository.FlashFarmDll, ["list"], new Dictionary<string, string?>
        {
            ["FLASHFARM_URL"] = "https://farm.invalid:7400",
            ["HTTPS_PROXY"] = proxy,
            ["https_proxy"] = proxy,
            ["NO_PROXY"] = "",
            ["no_proxy"] = "",
        });

        var line = Assert.Single(result.Error.Trim().Split('\n'));
        Assert.Contains($"The proxy {dead.LocalEndPoint} gives no connection to farm.invalid:7400", line);
        Assert.Contains("Check HTTPS_PROXY, or add farm.invalid to NO_PROXY", line);
        Assert.DoesNotContain(Secret, line);
    }

    private static Settings Of(string variables) => new Settings(_ => null).With(
        variables.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(pair => pair.Split('=')).ToDictionary(
            pair => pair[0], string? (pair) => pair[1]));
}
