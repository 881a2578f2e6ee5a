// Tells a few Korean characters from a few Chinese ones. Every Hangul syllable of EUC-KR has the bytes of a Chinese
// character of GBK, so only how common the characters are in each language can decide.
import { decodeAs } from './charset-names.js';

/** A language's characters fall into three classes, each with the rough share of a text that one of them makes up. */
interface Frequencies {
  frequent: string;
  common: string;
  shares: { frequent: number; common: number; rare: number };
}

const KOREAN: Frequencies = {
  frequent:
    '가간감개거것게결경계고공과관교구국그금기김나내녕는니다당대데도동되된드들등라러로록료를름리마만메면명모무문미바박발방번보부분비사상새생서선설성세션소속수스습시식신실아안않알야어업없에여연영예오와요용우원위유으은을음의이인일입있자작장재저적전접정제조주중지진치트파하학한할함합해했행호화확회',
  common:
    '각갈값갔강갖같객건걸검겁겠겨격견겹겼곡곧골곳광괜굳굴권귀규균극근글급긴길깃깊까깐깨께꼬꼭꽃꾸꿈꿔뀌뀜끝끼난날남납났낮낸낼냄냐냥너널넘넣네넷년념노녹논놀농높놓놨뇨누눈눌뉴느늘능늦닌님닙닝단닫달담답댓더덕던덜덤덱독돈돌됐될됨됩두둘뒤득든듯디딩따때떠떤떻떼또똑뜻락란람랍랑래랙랜램랩랫략량럭런럼럽렀렇레렉려력련렬렵령례론롤롭루룹류률르른릭린릴림립링막많말맑맛망맞매맥맴맷머먹먼멀멈멋멘며몇목몬몰몸못몽물뭐뭔뭘므민밀밋및밑밖반받밝밤밥배백버벌범법베벤벨변별병복본볼봄봉봐봤뵙북불뷰브블빈빌빠빨빼뿐쁘쁜삭산살삼색샘샵석섬섭센셀셋셔셜셨손솔송쇄쇼숙순술숨숫쉬쉽슈슨슬승실심십싱싶싸쌍써썼쓰쓸씀씨씩악암앙앞애액앨앱약양언얼엄엇었역열염였옛옥온올옮옵완왔왕왜외왼욕운울움워월웨웹윈윗육윤율융읍응익읽임잊잔잘잠잡쟁절점젝젯져졌족존좀종좋좌죄죠준줄줘줬즈즉즐증직질짐집짓징짜째쪼쪽차착찬찰참창찾채책처척천철첨첫청체쳐초촌총최추축춘출춤충춰취츠측층친칠침카칸칼캐캡커컨컴케켓켜코콘콜쿠퀴크큰클큼키킬킷킹타탁탄탈탐탑탕태택터턴털테텍템토톱통퇴투튜특튼틀티틴틸팀팁팅판팔패팩퍼페펜펴편평폐포폭폰폴표풀품풍퓨프픈플피픽핀필핑항핸향허헌험헤헬혁현혈협형혜혹혼홈홍환활황획효후훈휴흑흔흥희히힘',
  shares: { frequent: 0.005, common: 0.0006, rare: 0.000_005 },
};

/** These are only the characters whose bytes are also Hangul. GBK sorts by sound, so they run from "a" to "ru". */
const CHINESE: Frequencies = {
  frequent:
    '安把板办包保报被本比必变标表别并不部参测查产常成程出处从错大代待单但当到道得的等地第点电定东动都度对多而二发法方分服复该改高告格个给更工公关管国果过好号和合很后户化话还回会活机及级计记家加间见件将交接结解今进经就据开看可客来理里利立力联两了列录码么没每们密面明名命模目那内能你年您配票品期其起气前情请求取去全确然人任认日如入',
  common:
    '啊阿爱按案吧八爸白百班般版半帮宝抱北背备笔毕币闭边编便遍宾病播博伯补布步材才财采彩菜餐藏操草册层插茶察差场长厂超朝车陈称城承吃持池尺充冲抽初除楚础储川传窗创春词此次村存寸措达答打带袋担淡弹蛋档倒岛导德灯登低底弟递典店掉调顶订丢冬懂独读端短段断队顿额儿尔翻凡烦反返范饭房防访放非飞费份丰封风否夫符福府副付父负富附概盖干赶感刚钢岗港搞稿哥歌各根跟功恭供共构购够估古股故顾固挂怪官观馆光广规归贵哈孩海害含函汉航毫喝核何盒河贺黑恨衡宏红候呼忽湖护互花华画划坏欢环缓换黄恢惠汇婚火获或货击基积激绩吉极辑集急即几己技季济寄际继纪佳假价架驾监坚检简剪减键健建江奖讲降脚角教较叫街阶节杰姐界借介届金紧仅禁近尽京精警景静境镜究久九酒旧居局举聚拒具句剧觉决绝均军卡康考靠科克刻课肯空控口苦库块快宽款况困扩拉啦蓝栏览劳老乐累类冷离李礼丽历例连脸链练良辆量亮聊料林临零领另令留刘流六龙楼路陆旅律率绿乱略轮论罗落络妈马吗买麦卖满慢忙毛贸美妹门梦米秘免描秒民敏末默某母幕木拿哪南男难脑呢拟念娘鸟宁牛农弄女暖诺欧怕拍排牌派盘判旁跑培朋批皮匹篇偏片漂频聘平凭评屏破普妻七奇齐企启器汽千签钱浅欠墙强抢切且亲青轻清晴庆秋球区曲趣权缺却群让热仍荣融容肉行',
  shares: { frequent: 0.002, common: 0.0004, rare: 0.000_02 },
};

/** Korean has spaces between its words, and Chinese has punctuation of its own. Each sign is worth this factor. */
const WEIGHT_OF_SIGN = 20;
const SPACE_BETWEEN_WORDS = /[가-힣] (?=[가-힣])/g;
const CHINESE_PUNCTUATION = /[，。！？、：]/g;

/** Chinese must be this many times as likely. A close call would misread some of the commonest Korean words. */
const NEEDED_ODDS = 3;

/** Returns whether bytes that are good text in both EUC-KR and GBK are more likely Chinese. */
export function isChineseRatherThanKorean(bytes: Buffer): boolean {
  const korean = decodeAs(bytes, 'cp949');
  const chinese = decodeAs(bytes, 'gb18030');
  const koreanScore = scoreOf(korean.match(/[가-힣]/g), KOREAN, korean.match(SPACE_BETWEEN_WORDS));
  const chineseScore = scoreOf(chinese.match(/\p{sc=Han}/gu), CHINESE, chinese.match(CHINESE_PUNCTUATION));
  return chineseScore > koreanScore + Math.log(NEEDED_ODDS);
}

/** Returns the logarithm of how likely the characters and signs are in a language. */
function scoreOf(characters: string[] | null, language: Frequencies, signs: string[] | null): number {
  let score = (signs?.length ?? 0) * Math.log(WEIGHT_OF_SIGN);
  for (const character of characters ?? []) score += Math.log(shareOf(character, language));
  return score;
}

function shareOf(character: string, { frequent, common, shares }: Frequencies): number {
  if (frequent.includes(character)) return shares.frequent;
  return common.includes(character) ? shares.common : shares.rare;
}
